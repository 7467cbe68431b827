//! A small file system that can be filled.

use std::fs;

use super::Router;

/// A file system of a few blocks, until it is dropped.
pub(crate) struct Disk(String);

impl Disk {
    pub(crate) fn mount(router: &Router, name: &str, options: &str) -> Self {
        fs::create_dir(router.path(name)).unwrap();
        router.run(&["mount", "-t", "tmpfs", "-o", options, "tmpfs", &router.path(name)], "");
        Self(router.path(name))
    }

    pub(crate) fn fill(&self) {
        assert!(fs::write(format!("{}/filler", self.0), [0; 1 << 16]).is_err());
    }

    pub(crate) fn clear(&self) {
        fs::remove_file(format!("{}/filler", self.0)).unwrap();
    }
}

impl Drop for Disk {
    fn drop(&mut self) {
        nix::mount::umount2(&*self.0, nix::mount::MntFlags::MNT_DETACH).ok();
    }
}
