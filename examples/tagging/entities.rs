//! Decodes BIO tags into entities, and scores them.

/// Each entity's first word, last word and type. As in the CoNLL script, an `I-` that follows no
/// word of its type starts one.
fn entities<'a>(tags: &[&'a str]) -> Vec<(usize, usize, &'a str)> {
    let mut entities: Vec<(usize, usize, &str)> = Vec::new();
    for (at, tag) in tags.iter().enumerate().filter(|(_, tag)| **tag != "O") {
        match entities.last_mut() {
            Some((_, last, kind)) if tag.starts_with('I') && *last + 1 == at && *kind == &tag[1..] => {
                *last = at
            }
            _ => entities.push((at, at, &tag[1..])),
        }
    }
    entities
}

/// Takes each sentence's predicted and true tags. Returns the entity-level F1, and the fraction of sentences in which
/// each predicted entity starts with a `B-`.
pub(crate) fn measures(sentences: &[[Vec<&str>; 2]]) -> [f64; 2] {
    let (mut right, mut all, mut valid) = (0, 0, 0);
    for [predicted, truth] in sentences {
        let (found, wanted) = (entities(predicted), entities(truth));
        right += found.iter().filter(|entity| wanted.contains(entity)).count();
        all += found.len() + wanted.len();
        valid += usize::from(found.iter().all(|entity| predicted[entity.0].starts_with('B')));
    }
    [2.0 * right as f64 / all.max(1) as f64, valid as f64 / sentences.len() as f64]
}
