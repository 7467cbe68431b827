//! The commands that send requests to a running daemon.

mod print;

mod rows;

mod protocols;

mod routers;

pub(crate) mod diagnose;

pub(crate) mod explain;

pub(crate) mod map;

pub(crate) mod wait;

pub(crate) mod operate;

pub(crate) mod show;

pub(crate) mod what_if;
