//! Any file: it gives a configuration or an error, and either can be printed.
#![cfg_attr(fuzzing, no_main)]

use ospf_config::Config;

fn check(bytes: &[u8]) {
    // That key would have the fuzzer open files of its choosing.
    if String::from_utf8_lossy(bytes).replace('\0', "").contains("-file") {
        return;
    }
    let printed = match Config::parse("fuzz", bytes) {
        Ok(config) => {
            serde_json::to_string(&(config.effective(), Vec::from_iter(config.warnings()))).unwrap()
        }
        Err(error) => error.to_string(),
    };
    assert!(!printed.is_empty());
}

ospf_fuzz::target!(check);
