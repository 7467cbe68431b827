//! The grace-LSA (RFC 3623 Appendix A, RFC 5187 §2.2).

use std::net::IpAddr;
use std::time::Duration;

use ospf_wire::{Age, Grace, Lsa, LsaBody, LsaKind, Sequence};

use crate::context::Context;
use crate::values::Attachment;

pub(crate) fn grace_lsa(
    attachment: &Attachment,
    period: Duration,
    reason: u8,
    context: &Context,
) -> Lsa {
    let address =
        if let Some(IpAddr::V4(source)) = attachment.source() { Some(source) } else { None };
    let body = LsaBody::Grace(Grace { period: period.as_secs() as u32, reason, address });
    let key = context.own_key(LsaKind::Grace, Grace::id(context.version(), attachment.id));
    Lsa::build(context.protocol(), key, context.lsa_options(attachment.area()), &body)
}

/// The grace-LSA that a router sends unasked after a crash (RFC 3623 §5).
pub(super) fn crash_announcement(attachment: &Attachment, context: &Context) -> Option<Lsa> {
    let restart = context.restart.as_ref().filter(|restart| restart.areas.is_none())?;
    let lsa = grace_lsa(attachment, restart.until - context.started, Grace::UNKNOWN, context);
    // A neighbor may still hold that of an earlier restart; this count never goes back.
    let sequence =
        Sequence(Sequence::INITIAL.0.saturating_add_unsigned(context.identity.first_sequence));
    Some(
        lsa.with_sequence(sequence)
            .with_age(Age::ZERO.plus((context.now - context.started).as_secs())),
    )
}
