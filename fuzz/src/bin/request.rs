//! Any line on the control socket: what parses survives a round trip.
#![cfg_attr(fuzzing, no_main)]

#[path = "../../../ospfd/src/control/request.rs"]
mod request;

use request::Request;

fn check(bytes: &[u8]) {
    if let Ok(request) = Request::parse(bytes) {
        assert_eq!(Request::parse(&serde_json::to_vec(&request).unwrap()), Ok(request));
    }
}

ospf_fuzz::target!(check);
