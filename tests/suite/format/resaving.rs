use super::{AMC, C2D, D4, DIMACS, SDD, TEXT, circuit, gzip, models, parse};

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

fn resavings(text: &str) -> Vec<(&'static str, Vec<u8>)> {
    let marked = format!("\u{feff}{}", text.replace('\n', "\r\n"));
    let comment: &[u8] = if text == TEXT { b"# caf\xe9 \x85 1 0\n" } else { b"c caf\xe9 \x85 1 0\n" };
    let (head, tail) = text.as_bytes().split_at(text.len() / 2);
    let spaced = |space: &str| text.replace(' ', space).replace(&format!("is{space}animal"), "is animal");
    vec![
        ("BOM and CRLF", marked.clone().into()),
        ("CR", text.replace('\n', "\r").into()),
        ("CR CR LF", text.replace('\n', "\r\r\n").into()),
        ("UTF-16 LE", utf16(&marked, u16::to_le_bytes)),
        ("UTF-16 BE", utf16(&marked, u16::to_be_bytes)),
        ("UTF-16 LE without BOM", utf16(text, u16::to_le_bytes)),
        ("UTF-16 BE without BOM", utf16(text, u16::to_be_bytes)),
        ("UTF-32", marked.chars().flat_map(|c| u32::from(c).to_le_bytes()).collect()),
        ("tabs", spaced("\t").into()),
        ("no-break spaces", spaced("\u{a0}").into()),
        ("padding", text.replace('\n', " \n\n  ").into()),
        ("no final newline", text.trim_end().into()),
        ("Ctrl-Z", format!("{text}\x1a").into()),
        ("legacy comments", [comment, text.as_bytes(), comment].concat()),
        ("gzip", gzip(&utf16(&marked, u16::to_le_bytes))),
        ("gzip in two members, padded", [gzip(head), gzip(tail), vec![0; 9]].concat()),
    ]
}

#[test]
fn no_ordinary_resaving_changes_a_result() {
    for text in [DIMACS, D4, C2D, SDD, TEXT] {
        let clean = parse(text);
        for (how, file) in resavings(text) {
            let document = parse(&file);
            assert_eq!(document.format(), clean.format(), "{how}");
            assert_eq!(document.variables(), clean.variables(), "{how}");
            assert_eq!((document.weights(), document.warnings()), (clean.weights(), &[][..]), "{how}");
            assert_eq!(models(&circuit(file)), models(&circuit(text)), "{how}");
        }
    }
}

#[test]
fn a_gzipped_amc_is_read() {
    assert_eq!(models(&circuit(gzip(AMC))), models(&circuit(AMC)));
}
