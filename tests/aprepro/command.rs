//! Aprepro's command line.

use super::Study;

const HEADER: &str = " Algebraic Preprocessor (Aprepro) version 6.41 (2025/08/25)\n";

#[test]
fn the_header_has_the_comment_character() {
    let study = Study::with(&[("a.i", "{1+1}\n"), ("b.i", "{{_C_=\"%\"}}")]);
    assert_eq!(study.run("aprepro a.i").success(), format!("${HEADER}2\n"));
    for option in ["-c#", "-c=#", "-c #", "--comment=#", "--com #"] {
        assert_eq!(study.run(&format!("aprepro {option} a.i")).success(), format!("#{HEADER}2\n"));
    }
    assert_eq!(study.run("aprepro b.i").success(), format!("%{HEADER}"));
    assert_eq!(study.feed("aprepro", "{{_C_=\"%\"}}").success(), format!("${HEADER}"));
}

#[test]
fn options_change_the_run() {
    let cases = [
        ("-L", "{PI}", "3.141592654"),
        ("-L -p", "{PI}", "3.141592653589793"),
        ("-X", "{a=1}{a=2}{_b=1}{_b=2}", "1112"),
        ("-1", "{v=linear_array(5,7,3)}{v[1]}{v[3,1]}", "57"),
        ("-e", "no_exit {1} Quit now\n{2}", "no_exit 1 Quit"),
        ("-D", "{a=1}", "1\n$   Variable    = Value\n$  {a         \t= 1}\n"),
        ("-J", "{{a=1}}{{b='\"'}}", "\n{\n\"a\": 1,\n\"b\": \"\\\"\"\n}\n"),
        ("-i", "{loop(2)}\n{1 +\n1}\n{endloop}\n{3}", "2\n2\n3"),
        ("--bogus --backend interp --strategy=lazy", "{1||a++}{a}", "10"),
        ("a=-1e3 b=1+2 c=inf d=\"3\"", "{a=0} {b} {c//d}", "-1000 1+2 inf3"),
    ];
    for (options, deck, wanted) in cases {
        let study = Study::of(deck);
        assert_eq!(study.run(&format!("aprepro -q {options} deck.apr")).success(), wanted);
        assert_eq!(study.feed(&format!("aprepro --quiet {options}"), deck).success(), wanted);
    }
}

#[test]
fn statuses_and_output_after_complaints() {
    let cases = [
        ("", "a{x}b", 0, "a0b"),
        ("-R ", "a{x}b", 1, "a0b"),
        ("-F ", "a{x}b", 1, ""),
        ("-F -W ", "a{x}b", 0, "a0b"),
        ("", "{1/0}{1+}{\"a\"*2}{max(1)}{nope(1)}b", 1, "inf0b"),
        ("-f ", "{1/0}b", 1, ""),
        ("", "a{error(\"stop\")}", 1, ""),
        ("", "a{include(missing)}", 1, ""),
    ];
    for (options, deck, status, wanted) in cases {
        let outcome = Study::of(deck).run(&format!("aprepro -q {options}deck.apr"));
        assert_eq!((outcome.status, &*outcome.stdout), (status, wanted), "{deck}");
    }
}

#[test]
fn messages_have_aprepros_form_and_come_once() {
    let study = Study::of("\n{loop(3)}\n{x}\n{1/0}\n{endloop}\n");
    let wanted = "Aprepro: WARNING: Undefined variable 'x' (deck.apr, line 3)\n\
                  Aprepro-6.41: ERROR: Zero divisor (deck.apr, line 4)\n";
    assert_eq!(study.run("aprepro deck.apr").failure(1), wanted);
}

#[test]
fn listings_stay_out_of_the_output_file() {
    let study = Study::of("{Units(\"cgs\")}{1~m}");
    let listing = study.run("aprepro -q deck.apr out.i").success();
    assert!(listing.contains("$ 1 meter     \t= 100             cm\n"));
    assert_eq!(study.text("out.i"), " 100");
    assert_eq!(study.run("aprepro -q --info=units.txt deck.apr").success(), " 100");
    assert_eq!(study.text("units.txt"), listing);
}

#[test]
fn a_fatal_error_keeps_the_old_output_file() {
    let study = Study::with(&[("deck.apr", "new {error(\"no\")}"), ("out.i", "old")]);
    study.run("aprepro deck.apr out.i").failure(1);
    assert_eq!(study.text("out.i"), "old");
}

#[cfg(unix)]
#[test]
fn a_link_named_aprepro_is_that_command() {
    let study = Study::with(&[]);
    std::os::unix::fs::symlink(env!("CARGO_BIN_EXE_exlift"), study.path("aprepro")).unwrap();
    let mut link = std::process::Command::new(study.path("aprepro"));
    assert_eq!(crate::support::outcome(link.args(["-q", "n=2"]), "{n*n}").success(), "4");
}
