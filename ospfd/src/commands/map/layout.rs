//! Places nodes so that distance on the page follows distance in hops: stress minimisation by
//! stochastic gradient descent (Zheng, Pawar and Goodman, 2018).

use std::collections::VecDeque;

pub(super) type Point = [f64; 2];

const ROUNDS: i32 = 30;
/// In link lengths: how close two nodes may come before their labels touch.
const ROOM: f64 = 0.62;

/// A link is about one unit long, and the picture is wider than high.
pub(super) fn place(count: usize, links: &[(usize, usize)]) -> Vec<Point> {
    let mut random = fastrand::Rng::with_seed(1);
    let mut pairs = distances(count, links);
    let mut points: Vec<Point> = (0..count).map(|_| [random.f64(), random.f64()]).collect();
    let widest = pairs.iter().map(|pair| pair.2).fold(1.0, f64::max).powi(2);
    for round in 0..ROUNDS {
        let step = widest * (0.02 / widest).powf(f64::from(round) / f64::from(ROUNDS - 1));
        random.shuffle(&mut pairs);
        for &(one, other, hops) in &pairs {
            pull(&mut points, one, other, hops, (step / (hops * hops)).min(1.0));
        }
    }
    for _ in 0..2 * ROUNDS {
        for &(one, other, _) in &pairs {
            if distance(points[one], points[other]) < ROOM {
                pull(&mut points, one, other, ROOM, 1.0);
            }
        }
    }
    level(&mut points);
    widen(&mut points);
    points
}

fn distance(one: Point, other: Point) -> f64 {
    ((one[0] - other[0]).powi(2) + (one[1] - other[1]).powi(2)).sqrt().max(1e-9)
}

/// Moves two points `share` of the way to being `expected` apart.
fn pull(points: &mut [Point], one: usize, other: usize, expected: f64, share: f64) {
    let (here, there) = (points[one], points[other]);
    let factor = share * (1.0 - expected / distance(here, there)) / 2.0;
    let shift = [0, 1].map(|axis| (here[axis] - there[axis]) * factor);
    (points[one], points[other]) =
        ([0, 1].map(|axis| here[axis] - shift[axis]), [0, 1].map(|axis| there[axis] + shift[axis]));
}

/// Every pair of nodes with the hops between them. Separate parts lie just beyond the farthest.
fn distances(count: usize, links: &[(usize, usize)]) -> Vec<(usize, usize, f64)> {
    let mut neighbors = vec![Vec::new(); count];
    for &(one, other) in links {
        neighbors[one].push(other);
        neighbors[other].push(one);
    }
    let mut pairs = Vec::new();
    for start in 0..count {
        let (mut hops, mut queue) = (vec![None; count], VecDeque::from([(start, 0_u32)]));
        while let Some((node, distance)) = queue.pop_front() {
            if hops[node].is_none() {
                hops[node] = Some(distance);
                queue.extend(neighbors[node].iter().map(|&next| (next, distance + 1)));
            }
        }
        pairs.extend((start + 1..count).map(|other| (start, other, hops[other])));
    }
    let apart = pairs.iter().filter_map(|pair| pair.2).max().unwrap_or(0) / 2 + 2;
    pairs.into_iter().map(|(one, other, hops)| (one, other, hops.unwrap_or(apart).into())).collect()
}

/// Turns the picture so that its long axis is horizontal.
fn level(points: &mut [Point]) {
    let mean = [0, 1]
        .map(|axis| points.iter().map(|point| point[axis]).sum::<f64>() / points.len() as f64);
    let moment = |a: usize, b: usize| {
        points.iter().map(|point| (point[a] - mean[a]) * (point[b] - mean[b])).sum::<f64>()
    };
    let (sine, cosine) = ((2.0 * moment(0, 1)).atan2(moment(0, 0) - moment(1, 1)) / 2.0).sin_cos();
    for point in points.iter_mut() {
        *point = [point[0] * cosine + point[1] * sine, point[1] * cosine - point[0] * sine];
    }
}

/// Labels and windows are both wider than high.
fn widen(points: &mut [Point]) {
    let [width, height] = [0, 1].map(|axis| extent(points, axis)).map(|(low, high)| high - low);
    let stretch = (2.0 * height / width.max(1.0)).clamp(1.0, 2.0);
    for point in points.iter_mut() {
        point[0] *= stretch;
    }
}

/// The lowest and the highest value on an axis.
pub(super) fn extent(points: &[Point], axis: usize) -> (f64, f64) {
    let ranges = points.iter().map(|point| (point[axis], point[axis]));
    ranges.reduce(|a, b| (a.0.min(b.0), a.1.max(b.1))).unwrap_or_default()
}
