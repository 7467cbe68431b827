//! A Debian machine with real systemd on one router's network. The package lies in `/root`.

use std::fs;
use std::process::Output;

use crate::lab::*;

pub(crate) struct Container<'a> {
    router: &'a Router,
    init: String,
}

impl<'a> Container<'a> {
    pub(crate) fn boot(router: &'a Router) -> Self {
        let root = router.path("root");
        fs::create_dir(&root).unwrap();
        router.run(
            &["tar", "-xf", concat!(env!("CARGO_TARGET_TMPDIR"), "/debian.tar"), "-C", &root],
            "",
        );
        router.run(
            &[
                concat!(env!("CARGO_MANIFEST_DIR"), "/../systemd/build-deb"),
                BINARY,
                &format!("{root}/root"),
            ],
            "",
        );
        fs::write(format!("{root}/etc/hostname"), &router.name).unwrap();
        fs::write(format!("{root}/etc/hosts"), format!("127.0.0.1 localhost {}", router.name))
            .unwrap();
        router.launch(&[
            "env",
            "SYSTEMD_NSPAWN_API_VFS_WRITABLE=network",
            "systemd-nspawn",
            "--quiet",
            "--register=no",
            "--keep-unit",
            "--capability=CAP_NET_ADMIN",
            "--directory",
            &root,
            "--boot",
        ]);
        let children = format!("/proc/{0}/task/{0}/children", router.process_ids()[0]);
        let is_init = |id: &&str| {
            fs::read_to_string(format!("/proc/{id}/comm")).is_ok_and(|name| name == "systemd\n")
        };
        let init = || {
            fs::read_to_string(&children)
                .unwrap()
                .split_whitespace()
                .find(is_init)
                .map(String::from)
        };
        until(|| init().is_some());
        let container = Self { router, init: init().unwrap() };
        until(|| container.output("systemctl is-active multi-user.target").status.success());
        container
    }

    pub(crate) fn output(&self, script: &str) -> Output {
        self.router.output(&["nsenter", "--all", "--target", &self.init, "sh", "-ec", script], "")
    }

    #[track_caller]
    pub(crate) fn run(&self, script: &str) -> String {
        let output = self.output(script);
        assert!(
            output.status.success(),
            "{script}: {}\n{}",
            String::from_utf8_lossy(&output.stderr),
            String::from_utf8_lossy(&self.output("journalctl -n 20").stdout)
        );
        String::from_utf8(output.stdout).unwrap()
    }

    pub(crate) fn configure(&self) {
        fs::write(
            self.router.path("root/etc/ospfd/ospfd.toml"),
            fs::read(self.router.write_config()).unwrap(),
        )
        .unwrap();
    }

    pub(crate) fn property(&self, name: &str) -> String {
        self.run(&format!("systemctl show --value -p {name} ospfd")).trim().into()
    }
}

impl Drop for Container<'_> {
    fn drop(&mut self) {
        self.output("systemctl --force poweroff");
    }
}
