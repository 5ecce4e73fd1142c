//! HiGHS, as a program that reads and writes files in a temporary folder.

use std::fs::{self, File};
use std::io::{self, BufWriter, Read, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use exlift_model::export::LinearModel;

use super::worker::{End, Job, Report, integrality_tolerance};

const PAUSE: Duration = Duration::from_millis(2);

/// The program that `EXLIFT_HIGHS` names, which is none if that is empty; else `highs` on the `PATH`.
pub(super) fn find() -> Option<PathBuf> {
    if let Some(named) = std::env::var_os("EXLIFT_HIGHS") {
        return std::path::absolute(named).ok();
    }
    let (name, folders) =
        (format!("highs{}", std::env::consts::EXE_SUFFIX), std::env::var_os("PATH")?);
    let folders = std::env::split_paths(&folders).filter(|folder| folder.is_absolute());
    folders.map(|folder| folder.join(&name)).find(|path| path.is_file())
}

/// A process that ends with this.
struct Process(Child);

impl Drop for Process {
    fn drop(&mut self) {
        // It may have ended already.
        _ = self.0.kill();
        _ = self.0.wait();
    }
}

/// A file that takes nothing more once the job must stop.
struct Stoppable<'a> {
    file: File,
    job: &'a Job,
}

impl Write for Stoppable<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.job.must_stop() { Err(io::Error::other("stopped")) } else { self.file.write(bytes) }
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.flush()
    }
}

/// A file that HiGHS is still writing, or has yet to make.
struct Growing {
    path: PathBuf,
    file: Option<File>,
    unread: String,
}

impl Growing {
    fn at(path: PathBuf) -> Growing {
        Growing { path, file: None, unread: String::new() }
    }

    /// Tells whether more has come.
    fn read_on(&mut self) -> io::Result<bool> {
        self.file = self.file.take().or_else(|| File::open(&self.path).ok());
        self.file.as_mut().map_or(Ok(false), |file| Ok(file.read_to_string(&mut self.unread)? > 0))
    }
}

/// The bound in a line of the table of branch and bound, where it follows the part of the tree that is
/// explored. The last line of a run that is cut short has it too.
fn logged_bound(line: &str) -> Option<f64> {
    let words: Vec<&str> = line.split_whitespace().collect();
    let is_row = matches!(words.len(), 12 | 13) && words[words.len() - 1].ends_with('s');
    let explored = words.iter().position(|word| word.ends_with('%')).filter(|_| is_row)?;
    let bound = words.get(explored + 1).filter(|_| words.len() - explored == 9)?;
    bound.parse().ok().filter(|bound: &f64| bound.is_finite())
}

pub(super) fn solve(program: &Path, model: &LinearModel, job: &Job) -> io::Result<End> {
    let folder = tempfile::Builder::new().prefix("exlift-highs").tempdir()?;
    let path = |name: &str| folder.path().join(name);
    let mut file = BufWriter::new(Stoppable { file: File::create(path("model.mps"))?, job });
    match model.write_mps(&mut file).and_then(|()| file.flush()) {
        Err(_) if job.must_stop() => return Ok(End::Stopped),
        written => written?,
    }
    drop(file);
    fs::write(path("options.txt"), options(model, job))?;
    let mut process = Process(
        Command::new(program)
            .args(["--model_file", "model.mps", "--options_file", "options.txt"])
            .args(["--solution_file", "final.sol"])
            .current_dir(folder.path())
            .stdin(Stdio::null())
            .stdout(File::create(path("log.txt"))?)
            .stderr(Stdio::null())
            .spawn()?,
    );
    job.report(Report::Started("HiGHS"));
    // Each better solution and bound is taken as it comes, so that none is lost if the process is ended.
    let [mut improving, mut log] = ["improving.sol", "log.txt"].map(|name| Growing::at(path(name)));
    let status = loop {
        let status = process.0.try_wait()?;
        if improving.read_on()? {
            let text = &improving.unread;
            let mut sections = text.rmatch_indices("# Columns");
            if let Some((at, values)) =
                sections.find_map(|(at, _)| Some((at, columns(&text[at..], model)?)))
            {
                job.report(Report::Solution(values));
                improving.unread.drain(..=at);
            }
        }
        if log.read_on()? {
            let whole_lines = log.unread.rfind('\n').map_or(0, |end| end + 1);
            // The log rounds the bound.
            let bound =
                log.unread.drain(..whole_lines).as_str().lines().rev().find_map(logged_bound);
            bound.into_iter().for_each(|bound| job.report_bound(bound - 1e-7 * bound.abs()));
        }
        match status {
            Some(status) => break status,
            None if job.must_stop() => return Ok(End::Stopped),
            None => std::thread::sleep(PAUSE),
        }
    };
    match fs::read_to_string(path("final.sol")) {
        Ok(solution) => verdict(&solution, &fs::read_to_string(path("log.txt"))?, model, job),
        // Ctrl-C reaches the whole group of processes.
        Err(_) if status.code().is_none() => Ok(End::Stopped),
        Err(_) => Err(io::Error::other(format!("it wrote no solution, and ended with {status}"))),
    }
}

fn options(model: &LinearModel, job: &Job) -> String {
    let (seed, threads) = (job.task.seed % i32::MAX as u64, job.task.threads);
    // It should have written its solution before the run ends.
    let seconds = job.time_left().map_or(f64::INFINITY, |left| 0.95 * left.as_secs_f64());
    let tolerance = integrality_tolerance(model).max(1e-10);
    format!(
        "mip_rel_gap = 0\nmip_abs_gap = 0\nmip_feasibility_tolerance = {tolerance:e}\n\
         mip_improving_solution_save = true\nmip_improving_solution_file = improving.sol\n\
         random_seed = {seed}\nthreads = {threads}\ntime_limit = {seconds}\n"
    )
}

/// The values of the section that a text starts with, unless it is cut short.
fn columns(section: &str, model: &LinearModel) -> Option<Vec<f64>> {
    let lines = section.split_inclusive('\n').skip(1).take(model.columns.len());
    let value = |(line, (name, _)): (&str, &(String, _))| {
        line.strip_suffix('\n')?.strip_prefix(name)?.strip_prefix(' ')?.trim().parse().ok()
    };
    let values: Vec<f64> = lines.zip(&model.columns).map(value).collect::<Option<_>>()?;
    (values.len() == model.columns.len()).then_some(values)
}

fn verdict(solution: &str, log: &str, model: &LinearModel, job: &Job) -> io::Result<End> {
    let nodes = log.lines().rev().find_map(|line| line.trim_start().strip_prefix("Nodes"));
    job.report(Report::Nodes(nodes.and_then(|count| count.trim().parse().ok()).unwrap_or(0)));
    let primal = solution.split("# Dual").next().unwrap_or_default();
    let values = primal.find("# Columns").and_then(|at| columns(&primal[at..], model));
    let objective = values.as_ref().map(|values| {
        model.objective.terms.iter().map(|&(column, cost)| cost * values[column]).sum()
    });
    values.into_iter().for_each(|values| job.report(Report::Solution(values)));
    let mut from_status = solution.lines().skip_while(|line| !line.starts_with("Model status"));
    Ok(match (from_status.nth(1).unwrap_or_default().trim(), objective) {
        ("Optimal", Some(objective)) => End::Optimal(objective),
        ("Infeasible", _) => End::Infeasible,
        ("Unbounded", _) => End::Unbounded,
        ("Time limit reached" | "Interrupted by user", _) => End::Stopped,
        (status, _) => return Err(io::Error::other(format!("its status is `{status}`"))),
    })
}
