//! Runs one program to its end, or to its time limit.

use std::fs::File;
use std::io::{self, Read, Seek};
use std::path::Path;
use std::process::{Command, ExitStatus, Stdio};
use std::time::{Duration, Instant};

use exlift::Cancellation;
use process_wrap::std::{ChildWrapper, CommandWrap};

use super::Exec;

/// The files in a case's folder that hold what the program prints.
pub(super) const LOGS: [&str; 2] = ["stdout.log", "stderr.log"];
/// The longest pause between two looks at a running program.
const LONGEST_PAUSE: Duration = Duration::from_millis(20);

/// How a program ended.
pub(super) enum Exit {
    Success,
    /// What went wrong, in a whole sentence.
    Failure(String),
    Cancelled,
}

/// The error is one that any case would meet, such as a program that is not there.
pub(super) fn run(
    words: &[String],
    folder: &Path,
    exec: &Exec,
    stop: &Cancellation,
) -> Result<Exit, String> {
    let log = |name| {
        let path = folder.join(name);
        File::create(&path).map_err(|cause| format!("cannot write {}: {cause}", path.display()))
    };
    let (name, mut program) = (&words[0], Path::new(&words[0]).to_owned());
    if name.contains(std::path::is_separator) {
        let own = folder.join(name);
        program = std::path::absolute(if own.exists() { own } else { exec.home.join(name) })
            .unwrap_or(program);
    }
    let mut command = Command::new(program);
    command.args(&words[1..]).current_dir(folder).stdin(Stdio::null());
    command.stdout(log(LOGS[0])?).stderr(log(LOGS[1])?);
    let mut child = spawn(command).map_err(|cause| {
        let is_near = !name.contains(std::path::is_separator) && exec.home.join(name).is_file();
        let hint = if is_near {
            format!("; for the file in this folder, write ./{name}")
        } else {
            String::new()
        };
        format!("--exec: cannot run `{name}`: {cause}{hint}")
    })?;
    let ended = wait(&mut *child, exec.timeout, stop);
    // This also ends what the program has started and left running, which could still write results.
    _ = child.start_kill();
    _ = child.wait();
    let problem =
        match ended.map_err(|cause| format!("--exec: cannot wait for `{name}`: {cause}"))? {
            Some(status) if status.success() => return Ok(Exit::Success),
            _ if stop.is_cancelled() => return Ok(Exit::Cancelled),
            Some(status) => match status.code() {
                Some(code) => format!("ended with the status {code}"),
                None => format!("was ended by {}", status.to_string().replacen(':', "", 1)),
            },
            None => format!(
                "ran past the time limit of {} s",
                exec.timeout.unwrap_or_default().as_secs_f64()
            ),
        };
    let logs = LOGS.map(|name| folder.join(name));
    let last_words = logs.iter().rev().find_map(|log| Some((log, last_line(log).ok()??)));
    let evidence = last_words.map(|(log, line)| format!("; {} ends in {line:?}", log.display()));
    let is_elsewhere =
        |word: &&String| exec.home.join(word).is_file() && !folder.join(word).exists();
    let hint = words[1..]
        .iter()
        .find(is_elsewhere)
        .map(|word| format!("; `{word}` is not in that folder, so give its full path"));
    let [evidence, hint] = [evidence, hint].map(Option::unwrap_or_default);
    Ok(Exit::Failure(format!("`{name}` {problem} in {}{evidence}{hint}", folder.display())))
}

/// Starts a program in a group of its own, so that all that it starts can be ended with it.
fn spawn(command: Command) -> io::Result<Box<dyn ChildWrapper>> {
    let mut command = CommandWrap::from(command);
    #[cfg(unix)]
    command.wrap(process_wrap::std::ProcessGroup::leader());
    // A sweep that is killed cannot end the program itself.
    #[cfg(target_os = "linux")]
    command.wrap(process_wrap::std::PropagateThreadDeath::default());
    command.spawn()
}

/// Gives `None` if the program is still running.
fn wait(
    child: &mut dyn ChildWrapper,
    timeout: Option<Duration>,
    stop: &Cancellation,
) -> io::Result<Option<ExitStatus>> {
    let began = Instant::now();
    loop {
        let status = child.try_wait()?;
        if status.is_some()
            || stop.is_cancelled()
            || timeout.is_some_and(|limit| began.elapsed() > limit)
        {
            return Ok(status);
        }
        std::thread::sleep((began.elapsed() / 16).clamp(Duration::from_micros(200), LONGEST_PAUSE));
    }
}

fn last_line(log: &Path) -> io::Result<Option<String>> {
    let (mut file, mut tail) = (File::open(log)?, Vec::new());
    file.seek(io::SeekFrom::Start(file.metadata()?.len().saturating_sub(2000)))?;
    file.read_to_end(&mut tail)?;
    let tail = String::from_utf8_lossy(&tail);
    Ok(tail
        .lines()
        .map(str::trim)
        .rfind(|line| !line.is_empty())
        .map(|line| line.chars().take(200).collect()))
}
