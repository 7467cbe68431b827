use std::collections::BTreeMap;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;

/// Measures a subtree from scratch, as (height, nodes), checking the AVL invariant on the way.
fn measure(map: &AvlMap<u8, u32>, index: Index) -> (u8, usize) {
    if index == NONE {
        return (0, 0);
    }
    let [left, right] = map.node(index).children.map(|child| measure(map, child));
    assert!(left.0.abs_diff(right.0) <= 1, "out of balance at {}", map.node(index).key);
    assert_eq!(map.node(index).height, 1 + left.0.max(right.0));
    (map.node(index).height, 1 + left.1 + right.1)
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(89), ..ProptestConfig::default() })]

    #[test]
    fn behaves_like_a_btree_map(steps in proptest::collection::vec((0..8, 0..120u8, any::<u32>()), 0..600)) {
        let (mut map, mut model) = (AvlMap::default(), BTreeMap::new());
        let (mut cursor, mut passed) = (Cursor::default(), Bound::Unbounded);
        for (action, key, value) in steps {
            match action {
                0..4 => prop_assert_eq!(map.insert(key, value), model.insert(key, value)),
                4..6 => prop_assert_eq!(map.remove(&key), model.remove(&key)),
                6 => prop_assert!(map.iter_from(Bound::Included(&key)).eq(model.range(key..))),
                _ => {
                    let expected = model.range((passed, Bound::Unbounded)).next().map(|(&key, _)| key);
                    prop_assert_eq!(cursor.walk(&map).next().map(|(&key, _)| key), expected);
                    if let Some(under_cursor) = expected {
                        passed = Bound::Excluded(under_cursor);
                        if value % 2 == 0 {
                            prop_assert_eq!(map.remove(&under_cursor), model.remove(&under_cursor));
                        }
                    }
                }
            }
            prop_assert_eq!(map.get(&key), model.get(&key));
            prop_assert_eq!((measure(&map, map.root).1, map.len()), (model.len(), model.len()));
        }
        prop_assert!(map.iter_from(Bound::Unbounded).eq(&model));
    }
}
