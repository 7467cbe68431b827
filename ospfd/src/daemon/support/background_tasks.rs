//! Work that runs on another thread, so that it delays no Hello.

use std::collections::BTreeMap;

use anyhow::anyhow;
use tokio::sync::mpsc;

/// Tasks that each return an `Output`. A task's `Context` stays on the main loop meanwhile.
///
/// tokio's blocking pool panics if it cannot start a thread. Here that is the task's error.
pub(crate) struct BackgroundTasks<Context, Output> {
    contexts: BTreeMap<u64, Context>,
    next_id: u64,
    sender: mpsc::UnboundedSender<(u64, anyhow::Result<Output>)>,
    results: mpsc::UnboundedReceiver<(u64, anyhow::Result<Output>)>,
}

impl<Context, Output: Send + 'static> BackgroundTasks<Context, Output> {
    pub(crate) fn new() -> Self {
        let (sender, results) = mpsc::unbounded_channel();
        Self { contexts: BTreeMap::new(), next_id: 0, sender, results }
    }

    /// Returns the number of tasks that [`Self::next`] has yet to return.
    pub(crate) fn count_running(&self) -> usize {
        self.contexts.len()
    }

    pub(crate) fn spawn(
        &mut self,
        context: Context,
        task: impl FnOnce() -> anyhow::Result<Output> + Send + 'static,
    ) {
        let (id, sender) = (self.next_id, self.sender.clone());
        self.next_id += 1;
        self.contexts.insert(id, context);
        let thread = std::thread::Builder::new().name("background".into());
        if let Err(error) = thread.spawn(move || _ = sender.send((id, task()))) {
            self.sender.send((id, Err(anyhow!("cannot start a thread: {error}")))).ok();
        }
    }

    /// Waits for the next task to finish. Cancelling the wait loses nothing.
    pub(crate) async fn next(&mut self) -> (Context, anyhow::Result<Output>) {
        while let Some((id, result)) = self.results.recv().await {
            if let Some(context) = self.contexts.remove(&id) {
                return (context, result);
            }
        }
        std::future::pending().await
    }
}
