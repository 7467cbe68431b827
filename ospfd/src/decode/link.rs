//! From a link-layer frame to the IP packet inside.

const IPV4: u16 = 0x0800;
const IPV6: u16 = 0x86dd;

pub(super) enum Unwrapped<'a> {
    Ip(&'a [u8]),
    Other,
    UnknownLinkType,
}

/// `link_type` is one of libpcap's `LINKTYPE_` numbers.
pub(super) fn unwrap(link_type: u32, frame: &[u8]) -> Unwrapped<'_> {
    let typed = |type_at, payload_at| by_ethertype(word(frame, type_at)?, frame.get(payload_at..)?);
    let packet = match link_type {
        // BSD loopback, whose family numbers differ from system to system.
        0 | 108 => frame.get(4..),
        1 => typed(12, 14),
        9 | 50 => point_to_point(frame).or_else(|| typed(2, 4)),
        12 | 14 | 101 | 228 | 229 => Some(frame),
        // Cisco HDLC.
        104 => typed(2, 4),
        107 => frame_relay(frame),
        // Linux cooked, versions 1 and 2.
        113 => typed(14, 16),
        276 => typed(0, 20),
        _ => return Unwrapped::UnknownLinkType,
    };
    packet.map_or(Unwrapped::Other, Unwrapped::Ip)
}

/// Peels VLAN tags, labels and bridged frames off a payload until IP is left.
pub(super) fn by_ethertype(mut ethertype: u16, mut payload: &[u8]) -> Option<&[u8]> {
    loop {
        let (type_at, payload_at) = match ethertype {
            IPV4 | IPV6 => return Some(payload),
            0x8100 | 0x88a8 | 0x9100 => (2, 4),
            // Transparent bridging, as in GRETAP.
            0x6558 => (12, 14),
            // MPLS; only the version number tells what follows the last label.
            0x8847 => {
                let (labels, _) = payload.as_chunks::<4>();
                let bottom_index = labels.iter().position(|label| label[2] & 1 == 1)?;
                return payload.get(4 * (bottom_index + 1)..);
            }
            0x8864 => return point_to_point(payload.get(6..)?),
            // An IEEE 802.3 length, and then SNAP.
            ..=1500 if payload.starts_with(&[0xaa, 0xaa, 3]) => (6, 8),
            _ => return None,
        };
        (ethertype, payload) = (word(payload, type_at)?, payload.get(payload_at..)?);
    }
}

fn point_to_point(frame: &[u8]) -> Option<&[u8]> {
    match frame.strip_prefix(&[0xff, 3]).unwrap_or(frame) {
        [0, 0x21 | 0x57, packet @ ..] | [0x21 | 0x57, packet @ ..] => Some(packet),
        _ => None,
    }
}

/// RFC 2427, or Cisco's encapsulation with an EtherType.
fn frame_relay(frame: &[u8]) -> Option<&[u8]> {
    let address_length = 1 + frame.iter().position(|byte| byte & 1 == 1)?;
    match &frame[address_length..] {
        [3, 0xcc | 0x8e, packet @ ..] | [3, 0, 0xcc | 0x8e, packet @ ..] => Some(packet),
        [3, 0, 0x80, 0, 0, 0, high, low, payload @ ..] | [high, low, payload @ ..] => {
            by_ethertype(u16::from_be_bytes([*high, *low]), payload)
        }
        _ => None,
    }
}

pub(super) fn word(bytes: &[u8], at: usize) -> Option<u16> {
    bytes.get(at..)?.first_chunk().copied().map(u16::from_be_bytes)
}
