//! Importing maps, good and bad.

mod areas;
mod fuzz;
mod lif;
mod limits;
mod movingai;
mod opentcs;
mod placement;
mod rmf;
mod ros;
mod route_graph;

use std::{fs, path::PathBuf};

use baton_model::{
    Point, Scenario,
    import::{ImportError, Imported, Options, import},
};
use tempfile::TempDir;

struct Folder(TempDir);

impl Folder {
    fn new() -> Self {
        Self(TempDir::with_prefix("Büro 2 ").unwrap())
    }

    fn write(&self, name: &str, content: impl AsRef<[u8]>) -> PathBuf {
        let path = self.0.path().join(name);
        fs::write(&path, content).unwrap();
        path
    }

    fn import(
        &self,
        name: &str,
        content: impl AsRef<[u8]>,
        choose: impl FnOnce(&mut Options),
    ) -> Result<Imported, ImportError> {
        let mut options = Options::default();
        choose(&mut options);
        import(&self.write(name, content), &options)
    }

    /// Expects a one-line message with the file's name, and the words between the bars.
    #[track_caller]
    fn refuses(&self, name: &str, content: impl AsRef<[u8]>, words: &str) {
        let message = self.import(name, content, |_| {}).expect_err(words).to_string();
        assert!(message.contains(name) && !message.contains('\n'), "{message}");
        assert!(words.split('|').all(|words| message.contains(words)), "{words}: {message}");
    }

    /// However an editor saves the text, it gives the same scenario.
    #[track_caller]
    fn reads_as_saved(&self, name: &str, text: &str) {
        let read = |bytes: &[u8]| self.import(name, bytes, |_| {}).unwrap().scenario;
        let marked = format!("\u{feff}{text}");
        let wide: Vec<u8> = marked.encode_utf16().flat_map(u16::to_le_bytes).collect();
        let spaced = format!("\n{}\n", text.replace('\n', " \r\n\r\n"));
        for saved in
            [marked.as_bytes(), &wide, spaced.as_bytes(), text.replace('\n', "\r").as_bytes()]
        {
            assert_eq!(read(saved), read(text.as_bytes()));
        }
    }

    /// The text gives the same scenario with these words in capitals.
    #[track_caller]
    fn reads_the_same(&self, name: &str, text: &str, words: &[&str]) {
        let read = |text: &str| self.import(name, text, |_| {}).unwrap().scenario;
        let loud =
            words.iter().fold(text.to_owned(), |all, it| all.replace(it, &it.to_uppercase()));
        assert_eq!(read(&loud), read(text));
    }
}

fn is_floor(scenario: &Scenario, at: Point) -> bool {
    let is_inside = |ring: &[Point]| {
        let sides = ring.iter().zip(ring.iter().cycle().skip(1));
        let crossed = sides.filter(|(a, b)| {
            (a.y > at.y) != (b.y > at.y) && a.x + (b.x - a.x) * (at.y - a.y) / (b.y - a.y) > at.x
        });
        crossed.count() % 2 == 1
    };
    is_inside(scenario.boundary().unwrap()) && !scenario.obstacles().iter().any(|it| is_inside(it))
}

#[track_caller]
fn assert_mentions(notes: &[String], words: &str) {
    assert!(notes.iter().any(|note| note.contains(words)), "{words} in {notes:#?}");
}
