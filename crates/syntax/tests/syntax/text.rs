//! Sources, their encodings and the rendering of diagnostics.

use exlift_syntax::{Diagnostic, Sources, Span, decode_source, suggestion};

#[test]
fn a_diagnostic_shows_its_file_line_and_caret() {
    let mut sources = Sources::default();
    sources.add("main.hxm", "f();");
    let base = sources.add("tools.hxm", "a = 1;\r\nb = é + oops;\r\n");
    let span = Span::new(base + 17, base + 21);
    assert_eq!(sources.text(span), "oops");
    let error = Diagnostic::error(span, "unknown name")
        .with_help("try `a`")
        .with_note(Span::new(0, 3), "called");
    let expected = "\
error: unknown name
 --> tools.hxm:2:9
  |
2 | b = é + oops;
  |         ^^^^
  |
  = help: try `a`
  = note: called at main.hxm:1:1
";
    assert_eq!(sources.render(&[error]), expected);
}

#[test]
fn a_huge_line_or_call_stack_gives_a_short_message() {
    let mut sources = Sources::default();
    sources.add("f", &"é+".repeat(400_000));
    let error = Diagnostic::error(Span::new(600_000, 900_000), "x".repeat(100_000));
    let text = sources
        .render(&[(0..10_000).fold(error, |error, _| error.with_note(Span::new(0, 2), "called"))]);
    assert!(text.contains("f:1:400001") && text.len() < 4000, "{text}");
}

#[test]
fn any_span_can_be_rendered() {
    for text in ["", "\n", "é\r\n\t€\r", "a\n\nb"] {
        let mut sources = Sources::default();
        sources.add("f", text);
        for (start, end) in (0..12).flat_map(|start| (0..12).map(move |end| (start, end))) {
            assert!(
                sources.render(&[Diagnostic::error(Span::new(start, end), "m")]).contains("--> f:")
            );
        }
    }
}

#[test]
fn the_nearest_name_is_close() {
    assert_eq!(suggestion("sqtr", ["sin", "sqrt"]).unwrap(), "did you mean `sqrt`?");
    assert_eq!(suggestion("X", ["y", "x"]).unwrap(), "did you mean `x`?");
    assert_eq!(suggestion("z", ["x", "y"]), None);
    assert_eq!(suggestion("volume", ["sin", "vector"]), None);
}

#[test]
fn encodings_are_told_apart() {
    for bytes in
        [&b"a\xC3\xA9"[..], b"\xEF\xBB\xBFa\xC3\xA9", b"a\xE9", b"\xFF\xFEa\0\xE9\0", b"\0a\0\xE9"]
    {
        assert_eq!(decode_source(bytes).unwrap(), "aé");
    }
    assert!(decode_source(b"#!x\n# coding: latin-1\n\xC3\xA9").unwrap().ends_with("Ã©"));
    assert_eq!(decode_source(b"# coding=utf-8\n\xE9").unwrap_err(), "line 2 is not valid UTF-8");
    assert_eq!(decode_source(b"# coding: klingon").unwrap_err(), "unknown encoding `klingon`");
}

#[test]
fn columns_count_characters_in_a_very_long_line() {
    let mut sources = Sources::default();
    sources.add("f", &format!("é\n{}", "€".repeat(8191)));
    for column in [1, 1365, 1366, 1367, 2731, 8191, 8192] {
        let place = sources.locate(Span::new(3 * column, 3 * column));
        assert_eq!((place.line, place.column), (2, column as usize));
    }
}
