//! Decks in sweeps.

use super::Study;

const DECK: &str = "\
# {r = 1}{E = 7}
{ifndef(n)}
{{n = 2}}
{endif}
{loop(n)}
{{total += r^2}}
{endloop}
total {total}
";

#[test]
fn each_point_gets_a_deck() {
    let study = Study::of(DECK);
    let sweep =
        study.run("sweep deck.apr --vary r=2,3 --vary n=1..2 --render c_{index:02}/r{r:.1f}.i");
    assert_eq!(sweep.stderr.matches("Undefined variable 'total'").count(), 1, "{}", sweep.stderr);
    assert!(!sweep.stderr.contains("immutable"), "{}", sweep.stderr);
    let table = "r,n,file\n2,1,c_00/r2.0.i\n2,2,c_01/r2.0.i\n3,1,c_02/r3.0.i\n3,2,c_03/r3.0.i\n";
    assert_eq!(sweep.success(), table);
    assert_eq!(study.text("c_03/r3.0.i"), study.run("aprepro -q r=3 n=2 deck.apr").success());
}

#[test]
fn no_point_sees_another() {
    let study = Study::with(&[("deck.apr", "{include(b.i)}\n{PI+=k}"), ("b.i", "{++count} {x}")]);
    study.run("sweep deck.apr k=1 --vary x=1..300 --render out/{x} --threads 3").success();
    for x in 1..=300 {
        assert_eq!(study.text(&format!("out/{x}")), format!("1 {x}\n4.141592653589793"));
    }
}

#[test]
fn tables_filters_and_shards_choose_the_points() {
    let (study, table) = (Study::of(DECK), "id,r\n007,1.50\n008,\n009,3\n010,4\n");
    let line = "sweep deck.apr --from - --render {id}_{r}.i --on-error missing";
    let rows = study.feed(&format!("{line} --shard 1/2"), table).success();
    assert_eq!(rows, "id,r,file\n007,1.50,007_1.50.i\n008,,\n");
    let rows = study.feed(&format!("{line} --where total>20 --select total,file"), table).success();
    assert!(rows.ends_with("32,010_4.i\n") && !study.path("009_3.i").exists(), "{rows}");
}

#[test]
fn a_faulty_pattern_writes_nothing() {
    let cases = [
        ("r=1,2,1 --render out/{r}", 1, "the same file"),
        ("r=1,2,1 --render out/{r} --shard 1/3", 1, "the same file"),
        ("r=1,2 --render out/{r}/../deck", 1, "the same file"),
        ("m=\"a\",\"../b\" --render out/{m}", 1, "cannot be part of"),
        ("m=\"a\",\"..\" --render out/{m}/deck", 1, "cannot be the name"),
        ("m=\"out\",\"\" --render {m}/deck", 1, "cannot be the name"),
        ("m=\"out\",\"deck.apr\" --render {m}", 1, "would overwrite"),
        ("radius=1,2 --render out/{radios}", 2, "did you mean `radius`"),
        ("r=1,2 --render out/{r:x}", 2, "format"),
        ("r=1,2 --render out/{r}/", 2, "a file's name"),
    ];
    for (line, status, complaint) in cases {
        let study = Study::of(DECK);
        let message = study.run(&format!("sweep deck.apr --vary {line}")).failure(status);
        assert!(message.contains(complaint), "{message}");
        assert_eq!(std::fs::read_dir(study.path("")).unwrap().count(), 1, "{line}");
    }
}

#[test]
fn a_point_with_an_error_gets_no_deck() {
    let study = Study::of("\n{1/x}");
    let line = "sweep deck.apr --vary x=1,0,2 --render {x}.i";
    let message = study.run(line).failure(1);
    assert!(message.contains("deck.apr:2:") && message.contains("x=0"), "{message}");
    assert_eq!(
        study.run(&format!("{line} --on-error missing")).success(),
        "x,file\n1,1.i\n0,\n2,2.i\n"
    );
    assert!(!study.path("0.i").exists());
}

#[test]
fn without_render_the_variables_are_the_outputs() {
    let wanted = "r,E,n,total\n2,5,2,8\n3,5,2,18\n";
    let including = Study::with(&[("deck.apr", "{include(b.i)}\n"), ("b.i", DECK)]);
    for study in [Study::of(DECK), including] {
        for backend in ["interp", "cranelift", "wide"] {
            let sweep = study
                .feed(&format!("sweep deck.apr E=5 --from - --backend {backend}"), "r\n2\n3\n");
            assert_eq!((&*sweep.stdout, &*sweep.stderr), (wanted, ""));
        }
    }
}

#[test]
fn a_plain_deck_has_derivatives() {
    let rows = Study::of(DECK).run("sweep deck.apr --vary r=1.5 --select total --grad").success();
    assert_eq!(rows, "total,dtotal/dr\n4.5,6\n");
}
