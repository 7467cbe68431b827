//! The privileges that routing takes.

use anyhow::bail;

pub(crate) fn check_capabilities() -> anyhow::Result<()> {
    let raw_socket = socket2::Socket::new(
        socket2::Domain::IPV4,
        socket2::Type::RAW,
        Some(i32::from(ospf_wire::IP_PROTOCOL).into()),
    );
    let is_denied =
        raw_socket.is_err_and(|error| error.kind() == std::io::ErrorKind::PermissionDenied);
    let missing = match (is_denied, !ospf_kernel::may_change_routes()?) {
        (false, false) => return Ok(()),
        (true, false) => "CAP_NET_RAW",
        (false, true) => "CAP_NET_ADMIN",
        (true, true) => "CAP_NET_RAW and CAP_NET_ADMIN",
    };
    bail!(
        "ospfd lacks {missing}; run it as root (sudo ospfd run), or grant them with `setcap cap_net_raw,cap_net_admin+ep` on the binary"
    )
}
