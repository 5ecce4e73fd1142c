//! Runs a template at one point after another.

use std::cell::RefCell;
use std::io::{self, Write};
use std::rc::Rc;
use std::sync::PoisonError;

use exlift::{Session, Value};

use super::render::{Render, failure};

const MOST_WARNINGS: usize = 20;

/// A session that runs one point after another, so that the template is compiled once.
pub(super) struct Rerun {
    session: Session,
    /// The variables as they are before a run.
    start: Vec<(String, Value)>,
    notices: Notices,
}

/// Gathers notices, each of which comes in one write.
#[derive(Clone, Default)]
struct Notices(Rc<RefCell<Vec<String>>>);

impl Write for Notices {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.borrow_mut().push(String::from_utf8_lossy(bytes).into_owned());
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Rerun {
    pub(super) fn new(render: &Render, first_point: &[(&str, Value)]) -> exlift::Result<Rerun> {
        let fixed = render.fixed.iter().map(|(name, value)| (&**name, value.clone()));
        let bindings: Vec<_> = fixed.chain(first_point.iter().cloned()).collect();
        let mut session = render.template.start(&bindings)?;
        let set = session.names().into_iter();
        let start = set.map(|name| Ok((name.clone(), session.get(&name)?)));
        let (start, notices) = (start.collect::<exlift::Result<_>>()?, Notices::default());
        session.notices_to(notices.clone());
        Ok(Rerun { session, start, notices })
    }

    /// What the template prints at one point. An error after which it went on is a failure too.
    pub(super) fn text(
        &mut self,
        render: &Render,
        point: &[(&str, Value)],
    ) -> exlift::Result<Vec<u8>> {
        let session = &mut self.session;
        session.reset();
        self.start.iter().for_each(|(name, value)| session.set(name, value));
        point.iter().for_each(|(name, value)| session.set(name, value));
        let (ran, text, notices) =
            (session.run_in_place(), session.take_output(), self.notices.0.take());
        for warning in notices.iter().filter(|notice| notice.starts_with("warning")) {
            let mut known = render.warnings.lock().unwrap_or_else(PoisonError::into_inner);
            if known.len() < MOST_WARNINGS && !known.contains(warning) {
                known.push(warning.clone());
            }
        }
        ran?;
        let error = notices.iter().find_map(|notice| notice.strip_prefix("error: "));
        match (session.exit_status(), error) {
            (0, _) => Ok(text),
            (_, Some(error)) => Err(failure(error)),
            (status, None) => Err(failure(format!("the run ended with the status {status}"))),
        }
    }
}
