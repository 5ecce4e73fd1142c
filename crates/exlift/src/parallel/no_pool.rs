//! Without the feature `threads` there are no helpers, and the caller works alone.

pub(super) enum Pool {}

pub(super) fn pool(_: usize) -> Option<Pool> {
    None
}

pub(super) fn stop() {}

impl Pool {
    pub(super) fn rouse(&self, _: usize) -> usize {
        match *self {}
    }

    pub(super) fn run(&self, _: usize, _: impl Fn() + Sync) {
        match *self {}
    }
}
