//! The protocol's behaviour, each case on OSPFv2, OSPFv3 and IPv4 over OSPFv3.

mod addresses;
mod adjacency;
mod areas;
mod authentication;
mod bfd;
mod calculation;
mod chaos;
mod drain;
mod election;
mod externals;
mod flooding;
mod limits;
mod network_types;
mod nssa;
mod omissions;
mod reload;
mod restart;
mod rip;
mod rip_borders;
mod routes;
mod sample_system;
mod speakers;
mod study;
mod support;
