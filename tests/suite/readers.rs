//! The examples' readers give a file with numbers, comments or another format the meaning of its plain twin.

#![allow(dead_code, reason = "the examples use the rest of their readers")]

use std::path::Path;

#[path = "../../examples/hierarchy/arff.rs"]
mod arff;
#[path = "../../examples/tagging/conll.rs"]
mod conll;
#[path = "../../examples/speech/recordings.rs"]
mod recordings;
#[path = "../../examples/common/text.rs"]
mod text;
#[path = "../../examples/generate/tokenizer.rs"]
pub mod tokenizer;

/// Each sentence as `word/tag word/tag`.
fn tagged(text: &str) -> Vec<String> {
    let spelled =
        |own: conll::Sentence| Vec::from_iter(own.iter().map(|(word, tag)| format!("{word}/{tag}")));
    conll::parse(text).unwrap().into_iter().map(|sentence| spelled(sentence).join(" ")).collect()
}

#[test]
fn word_numbers_comments_and_other_columns_are_no_words() {
    for text in [
        "Ada B-PER\nKing I-PER\n\n1843 O\n#maths O\n",
        "-DOCSTART- -X- O\n\nAda NNP I-PER\nKing NNP I-PER\n\n1843 CD O\n#maths NN O\n",
        "1 Ada B-PER\n2 King I-PER\n\n1 1843 O\n2 #maths O\n",
        "1.0 Ada B-NP B-PER\n2.0 King I-NP I-PER\n\n1.0 1843 B-NP O\n2.0 #maths O O\n",
        "0\tAda\tNNP\tB-PER\n1\tKing\tNNP\tI-PER\n\n2\t1843\tCD\tO\n3\t#maths\tNN\tO\n",
        "#\tsource\t[1843]\n1\tAda\tB-PER\tO\n2\tKing\tI-PER\tB-LOC\n\n1\t1843\tO\tO\n2\t#maths\tO\tO\n",
        "# text = Ada O\n1\tAda\tB-PER\t-\t-\n2\tKing\tI-PER\t-\t-\n\n# id 2\n1\t1843\tO\t-\t-\n2\t#maths\tO\t-\t-",
    ] {
        assert_eq!(tagged(text), ["Ada/B-PER King/I-PER", "1843/O #maths/O"], "{text}");
    }
}

#[test]
fn numbers_and_spaces_may_be_in_words() {
    assert_eq!(tagged("1 O\n2 O\n3 B-X\n# O\n"), ["1/O 2/O 3/B-X #/O"]);
    assert_eq!(tagged("1\tNew York\tB-LOC\n2\t10 000\tO\n"), ["New York/B-LOC 10 000/O"]);
}

#[test]
fn a_line_that_breaks_the_numbering_or_lacks_its_tag_is_an_error_that_names_it() {
    for text in [
        "1 a O\n2 b O\n1 c O\n",
        "1 a O\n2 b O\nc O\n",
        "1 a O\n2 b O\n3 c PER\n",
        "a O\nb O\nc\n",
        "1 a O O\n2 b O O\n3 c d B-X O\n",
        "1\ta\tO\n2\tb\tO\n3\t\tO\n",
    ] {
        let message = conll::parse(text).unwrap_err();
        assert!(message.starts_with("line 3: "), "{message}");
    }
}

#[test]
fn a_percent_sign_starts_a_comment_unless_it_is_part_of_a_value() {
    let text = r"% A note, with an apostrophe's quote.
        @relation 'sale at 5%' % it's a note
        @attribute 'cut %' {'10 %', 20%, 'it\'s, 5%', 5'-end} % {a, b}
        @attribute size numeric% cm
        @attribute class hierarchical a,a/b,c % d, e
        @data % rows
        '10 %',1.5,a/b % first, of four
        20%,2,c@a%second
        'it\'s, 5%',3,c
        {0 5'-end, 2 'a'}% sparse";
    let table = arff::parse(text, Path::new("sale.arff")).unwrap();
    assert_eq!(table.entries, ["a", "a/b", "c"]);
    let features = Vec::from_iter(table.rows.iter().map(|row| &row.features[..]));
    let expected = [[1., 0., 0., 0., 1.5], [0., 1., 0., 0., 2.], [0., 0., 1., 0., 3.], [0., 0., 0., 1., 0.]];
    assert_eq!(features, expected);
    assert_eq!(Vec::from_iter(table.rows.iter().map(|row| row.labels.join(" "))), ["a/b", "c a", "c", "a"]);
}

/// A folder in which one speaker says each digit twice, as four samples whose size tells the index and the digit.
fn spoken(spec: hound::WavSpec) -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    for (digit, index) in (0..10).flat_map(|digit| [(digit, 4), (digit, 5)]) {
        let mut writer =
            hound::WavWriter::create(folder.path().join(format!("{digit}_de_la_cruz_{index}.WAV")), spec)
                .unwrap();
        let copies = 4 * spec.sample_rate / recordings::RATE * u32::from(spec.channels);
        for _ in 0..copies {
            match spec.sample_format {
                hound::SampleFormat::Float => writer.write_sample((10 * index + digit) as f32 / 128.0),
                hound::SampleFormat::Int => {
                    writer.write_sample((10 * index + digit) << (spec.bits_per_sample - 8))
                }
            }
            .unwrap();
        }
    }
    folder
}

#[test]
fn recordings_mean_the_same_at_any_rate_depth_and_number_of_channels() {
    use hound::SampleFormat::{Float, Int};
    for (channels, sample_rate, bits_per_sample, sample_format) in
        [(1, 8000, 16, Int), (1, 8000, 8, Int), (2, 48_000, 24, Int), (2, 16_000, 32, Float)]
    {
        let folder = spoken(hound::WavSpec { channels, sample_rate, bits_per_sample, sample_format });
        ["README.md", "._0_a_0.wav"]
            .iter()
            .for_each(|name| std::fs::write(folder.path().join(name), "no sound").unwrap());
        let read = recordings::read(folder.path()).unwrap();
        assert_eq!((read.train.len(), read.test.len()), (1, 1));
        assert_eq!([&read.test[0][7], &read.train[0][7]], [&[[47.0 / 128.0; 4]], &[[57.0 / 128.0; 4]]]);
    }
}

#[test]
fn a_bad_folder_of_recordings_is_an_error_that_names_the_cause() {
    let spec = hound::WavSpec {
        channels: 1,
        sample_rate: 8000,
        bits_per_sample: 16,
        sample_format: hound::SampleFormat::Int,
    };
    let refused = |spoil: &dyn Fn(&Path) -> std::io::Result<()>, words: &str| {
        let folder = spoken(spec);
        spoil(folder.path()).unwrap();
        let message = recordings::read(folder.path()).err().unwrap().to_string();
        assert!(message.contains(words), "{message}");
    };
    let file = "3_de_la_cruz_5.WAV";
    refused(
        &|folder| std::fs::remove_file(folder.join(file)),
        "no digit 3 of `de_la_cruz` has an index of 5 or more",
    );
    refused(&|folder| std::fs::write(folder.join(file), &std::fs::read(folder.join(file))?[..47]), file);
    refused(
        &|folder| std::fs::rename(folder.join(file), folder.join("three.wav")),
        "DIGIT_SPEAKER_INDEX.wav",
    );
}
