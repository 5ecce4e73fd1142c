//! Output files: replaced only on success, and taken up again after a stop.

use std::fs;
use std::io::{self, Write};
use std::path::Path;

use exlift_table::{Format, Position, Reader, Result, WriteOptions, Writer, replace_file};

use crate::support::*;

fn create(path: &Path, reader: &Reader) -> Result<Writer> {
    Writer::create(path, &layout(reader), &WriteOptions::default())
}

fn write_to(path: &Path, table: &str) -> Result<()> {
    let mut reader = plain_reader(table);
    let writer = create(path, &reader)?;
    run(&mut reader, writer, 1)
}

fn count_files(folder: &Path) -> usize {
    fs::read_dir(folder).unwrap().count()
}

#[test]
fn a_failed_run_leaves_the_old_file_and_nothing_else() {
    let folder = tempfile::tempdir().unwrap();
    for name in ["out.csv", "out.parquet"] {
        let path = folder.path().join(name);
        replace_file(&path, b"old").unwrap();
        assert!(write_to(&path, "x\n1\n2\noops\n").is_err());
        assert_eq!(fs::read(&path).unwrap(), b"old");
        write_to(&path, "x\n1\n").unwrap();
        assert_eq!(csv(fs::read(&path).unwrap()), "x,twice,twice\n1,2,2\n");
    }
    assert_eq!(count_files(folder.path()), 2);
}

#[test]
fn paths_that_cannot_be_written() {
    let folder = tempfile::tempdir().unwrap();
    let message = |path: &Path| write_to(path, "x\n1\n").unwrap_err().to_string();
    assert_names(&message(folder.path()), &["cannot write"]);
    assert_names(
        &message(&folder.path().join("absent/out.csv")),
        &["cannot write", "absent/out.csv"],
    );
    assert_names(&message(&folder.path().join("out.ods")), &["parquet", "--format"]);
    let path = folder.path().join("out.csv");
    let _first = create(&path, &plain_reader("x\n")).unwrap();
    assert_names(&message(&path), &["another run"]);
    assert_eq!(count_files(folder.path()), 1);
}

#[cfg(unix)]
#[test]
fn links_and_permissions_stay() {
    use std::os::unix::fs::{PermissionsExt, symlink};
    let folder = tempfile::tempdir().unwrap();
    let (file, link) = (folder.path().join("file.csv"), folder.path().join("link.csv"));
    symlink("file.csv", &link).unwrap();
    write_to(&link, "x\n1\n").unwrap();
    fs::set_permissions(&file, fs::Permissions::from_mode(0o640)).unwrap();
    write_to(&link, "x\n2\n").unwrap();
    assert!(link.is_symlink());
    assert_eq!(fs::read_to_string(&file).unwrap(), "x,twice\n2,4\n");
    assert_eq!(fs::metadata(&file).unwrap().permissions().mode() & 0o777, 0o640);
}

/// A stream that refuses every byte.
struct Failing(io::ErrorKind);

impl Write for Failing {
    fn write(&mut self, _: &[u8]) -> io::Result<usize> {
        Err(self.0.into())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

#[test]
fn a_full_disk_and_a_closed_pipe_are_told_apart() {
    for format in [Format::Csv, Format::Parquet, Format::Arrow] {
        let error = |kind| {
            let mut reader = plain_reader("x\n1\n");
            let writer = Writer::stream(
                "out",
                Box::new(Failing(kind)),
                &layout(&reader),
                &as_format(format),
            );
            writer.and_then(|writer| run(&mut reader, writer, 1)).unwrap_err()
        };
        assert!(error(io::ErrorKind::BrokenPipe).is_closed_pipe(), "{format:?}");
        let full = error(io::ErrorKind::StorageFull);
        assert!(!full.is_closed_pipe() && full.to_string().contains("the disk is full"), "{full}");
    }
}

#[cfg(target_os = "linux")]
#[test]
fn devices_are_written_and_not_replaced() {
    write_to(Path::new("/dev/null"), "x\n1\n").unwrap();
    assert_names(
        &write_to(Path::new("/dev/full"), "x\n1\n").unwrap_err().to_string(),
        &["the disk is full"],
    );
    assert!(!Path::new("/dev/null").is_file());
}

#[test]
fn a_resumed_run_equals_an_unbroken_one() {
    // Enough rows for a whole group of rows in the typed formats, and part of the next.
    let rows = (0..280_000)
        .map(|row| if row % 1000 == 7 { "NA\n".to_owned() } else { format!("{}\n", row % 977) });
    let long = convert(
        &mut plain_reader(format!("x\n{}", rows.collect::<String>())),
        Format::Arrow,
        1 << 16,
    )
    .unwrap();
    let renamed =
        exlift_table::ReadOptions { names: vec!["x".into(), "y".into()], ..Default::default() };
    let open = || reader(&long, &renamed).unwrap();
    for name in ["out.csv", "out.parquet", "out.arrow"] {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join(name);
        let (mut position, mut done) = (None::<Position>, 0);
        let start = |position, done| {
            let mut reader = open();
            reader.skip(done).unwrap();
            let writer = match position {
                Some(at) => Writer::resume(&path, &layout(&reader), &WriteOptions::default(), at),
                None => create(&path, &reader),
            };
            (reader, writer.unwrap())
        };
        for rows in [0, 3, 261_000, 5_001, 11] {
            let (mut reader, mut writer) = start(position, done);
            if rows > 0 {
                step(&mut reader, &mut writer, rows).unwrap();
            }
            (position, done) = (writer.checkpoint().unwrap(), done + rows as u64);
            // What follows the checkpoint that counts is lost with the process.
            step(&mut reader, &mut writer, 2000).unwrap();
            writer.checkpoint().unwrap();
            writer.keep_partial();
            assert!(!path.exists());
        }
        let (mut reader, writer) = start(position, done);
        run(&mut reader, writer, 4096).unwrap();
        let unbroken = convert(&mut open(), Format::from_path(&path).unwrap(), 10_000).unwrap();
        assert!(fs::read(&path).unwrap() == unbroken, "{name}");
        assert_eq!(count_files(folder.path()), 1);
    }
}

#[test]
fn a_partial_file_that_is_gone_or_short_is_not_resumed() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("out.csv");
    let layout = layout(&plain_reader("x\n"));
    let message = || {
        let resumed = Writer::resume(
            &path,
            &layout,
            &WriteOptions::default(),
            Position { bytes: 99, journal: 0 },
        );
        resumed.err().unwrap().to_string()
    };
    assert_names(&message(), &["without --resume"]);
    let [partial, _] = Writer::temporary_paths(&path);
    fs::write(&partial, "x,twice\n").unwrap();
    assert_names(&message(), &["shorter"]);
    assert!(partial.exists());
}
