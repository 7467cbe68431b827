//! The control protocol. A client sends one line of JSON, a [`Request`], and reads lines of JSON, each
//! a [`reply::Reply`], up to `"done"` or an error. Each request names the type of its rows.

pub(crate) mod reply;

mod request;

mod page;

mod client;

mod server;

pub(crate) use client::Client;
pub(crate) use page::{Page, count_buffered_bytes};
pub(crate) use request::{Conditions, NetworkChange, Request, Topic};
pub(crate) use server::{Query, Server};
