//! Answering operators, over the control socket and through metrics.

mod analyses;
mod conditions;
mod diagnose;
mod handler;
mod interfaces;
mod metrics;
mod names;
mod no_neighbors;
mod queries;
mod status;

pub(crate) use self::handler::{HandlerContext, RequestHandler};
pub(crate) use self::status::status_line;
