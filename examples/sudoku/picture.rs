//! A board as an SVG picture: what the network sees, what it reads, and the solution under the rule.

use std::fmt::Write as _;
use std::io::Write as _;
use std::path::Path;

use crate::board::Board;
use crate::images::{Image, SIDE};
use crate::puzzles::Grid;
use crate::setup::Result;

const BOARD: usize = 9 * SIDE;
const GAP: usize = 20;

pub(crate) fn save(path: &Path, board: &Board<'_>, read: &Grid, solution: &Grid) -> Result<()> {
    let (width, height) = (3 * BOARD + 4 * GAP, BOARD + 3 * GAP);
    let mut svg = format!(
        r#"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {height}" font-family="sans-serif" font-size="15" text-anchor="middle"><rect width="{width}" height="{height}" fill="white"/>"#
    );
    let panels = [
        ("the network sees", None),
        ("its likeliest digits", Some(read)),
        ("its prediction under the rule", Some(solution)),
    ];
    for (panel, (title, digits)) in panels.into_iter().enumerate() {
        let (left, middle, mut images) = (GAP + panel * (BOARD + GAP), BOARD / 2, board.images.iter());
        writeln!(
            svg,
            r#"<g transform="translate({left} {})"><text x="{middle}" y="-12">{title}</text>"#,
            2 * GAP
        )?;
        for cell in 0..81 {
            let (x, y, is_given) = (cell % 9 * SIDE, cell / 9 * SIDE, board.puzzle[cell].is_some());
            if is_given && read[cell] != solution[cell] {
                let colour = ["#ffe9a8", "#ffb3b3", "#b3e6b3"][panel];
                write!(svg, r#"<rect x="{x}" y="{y}" width="{SIDE}" height="{SIDE}" fill="{colour}"/>"#)?;
            }
            if let Some(digit) = digits.and_then(|digits| digits[cell]) {
                let (x, y, colour) = (x + SIDE / 2, y + 20, if is_given { "black" } else { "#3b74c4" });
                write!(svg, r#"<text x="{x}" y="{y}" fill="{colour}">{}</text>"#, digit + 1)?;
            } else if let Some(image) = is_given.then(|| images.next()).flatten() {
                write!(svg, r#"<path d="{}"/>"#, strokes(image, x, y))?;
            }
        }
        for line in 0..=9 {
            let (at, width) = (line * SIDE, if line % 3 == 0 { 1.5 } else { 0.4 });
            write!(
                svg,
                r#"<path d="M{at} 0v{BOARD}M0 {at}h{BOARD}" stroke="black" stroke-width="{width}"/>"#
            )?;
        }
        svg += "</g>";
    }
    let create = |path: &Path| std::fs::File::create_new(path); // With the usual permissions.
    let mut file = tempfile::Builder::new().make_in(path.with_file_name("."), create)?;
    writeln!(file, "{svg}</svg>")?;
    file.persist(path).map_err(|fault| format!("{}: {}", path.display(), fault.error))?;
    Ok(())
}

/// Returns SVG path data that covers each horizontal run of an image's inked pixels.
fn strokes(image: &Image, left: usize, top: usize) -> String {
    let mut path = String::new();
    for (y, row) in (top..).zip(image.pixels.chunks(SIDE)) {
        let mut x = left;
        for run in row.chunk_by(|a, b| (*a > 100) == (*b > 100)) {
            if run[0] > 100 {
                path += &format!("M{x} {y}h{0}v1h-{0}z", run.len());
            }
            x += run.len();
        }
    }
    path
}
