//! The real daemon among real FRR and BIRD, in network namespaces. Needs root; use `tests/run`.

mod areas;
mod authentication;
mod bfd;
mod command_line;
mod container;
mod decode;
mod diagnose;
mod differential;
mod extensions;
mod externals;
mod first_guide;
mod habits;
mod host;
mod hostile;
mod import;
mod kernel;
mod lab;
mod ldp;
mod messy_host;
mod network_types;
mod observe;
mod package;
mod policy;
mod released;
mod reload;
mod reroute;
mod restart;
mod rip;
mod rip_operations;
mod rollback;
mod shapes;
mod single_area;
mod start;
mod twins;
mod zebra;

const BINARY: &str = env!("CARGO_BIN_EXE_ospfd");
