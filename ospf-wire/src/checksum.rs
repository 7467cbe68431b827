//! The Fletcher checksum of LSAs (RFC 2328 §12.1.7) and the Internet checksum of packets.

use std::net::IpAddr;

use net_types::Endpoints;
use pnet_packet::ip::IpNextHeaderProtocol;
use pnet_packet::util;

use crate::IP_PROTOCOL;

/// Where both packet headers keep their checksum.
pub(crate) const PACKET_FIELD: usize = 12;
const LSA_FIELD: usize = 16;
const AGE_LENGTH: usize = 2;

/// The value for the checksum field of `packet`, whatever that field holds now.
pub(crate) fn of_packet(packet: &[u8], endpoints: Endpoints) -> u16 {
    let skipped_word = PACKET_FIELD / 2;
    match (endpoints.source, endpoints.destination) {
        (IpAddr::V6(source), IpAddr::V6(destination)) => {
            let protocol = IpNextHeaderProtocol(IP_PROTOCOL);
            util::ipv6_checksum(packet, skipped_word, &[], &source, &destination, protocol)
        }
        // OSPFv2 leaves out the authentication field, so its two sides are summed apart.
        _ => {
            let header = !util::checksum(packet.get(..16).unwrap_or_default(), skipped_word);
            let body = match packet.get(24..) {
                None | Some([]) => 0,
                Some(body) => !util::checksum(body, usize::MAX),
            };
            let (sum, carry) = header.overflowing_add(body);
            !(sum + u16::from(carry))
        }
    }
}

/// Fills in the checksum of an LSA that has its whole header.
pub(crate) fn seal_lsa(lsa: &mut [u8]) {
    lsa[LSA_FIELD..LSA_FIELD + 2].fill(0);
    let (sum, weighted) = fletcher_sums(lsa);
    let bytes_after = (lsa.len() - LSA_FIELD - 1) as i64;
    let nonzero = |value: i64| ((value - 1).rem_euclid(255) + 1) as u8;
    let first = nonzero(bytes_after * sum - weighted);
    lsa[LSA_FIELD] = first;
    lsa[LSA_FIELD + 1] = nonzero(-sum - i64::from(first));
}

/// Judged by the sums, not by recomputing, because 0x00 and 0xff are the same modulo 255.
pub(crate) fn lsa_is_intact(lsa: &[u8]) -> bool {
    fletcher_sums(lsa) == (0, 0)
}

fn fletcher_sums(lsa: &[u8]) -> (i64, i64) {
    let (sum, weighted) = lsa.iter().skip(AGE_LENGTH).fold((0, 0), |(sum, weighted), &byte| {
        let sum = sum + i64::from(byte);
        (sum, weighted + sum)
    });
    (sum % 255, weighted % 255)
}
