//! Files that are named after robots, or that must be written whole.

use std::{
    fs::{self, File},
    io::Write,
    path::Path,
};

use crate::failure::Failure;

/// The most bytes in a file's name, on the usual file systems.
const LONGEST_NAME: usize = 255;
/// Enough for the extension of a log, or of a draft in [`replace`].
const LONGEST_EXTENSION: usize = 12;

/// An id as a file name. It cannot leave its folder, and different ids get different names.
pub fn file_name(id: &str) -> String {
    shortened(escaped(id), LONGEST_NAME)
}

/// The same, with room for an extension.
pub fn file_stem(id: &str) -> String {
    shortened(escaped(id), LONGEST_NAME - LONGEST_EXTENSION)
}

/// A name that is too long ends in its FNV-1a hash. Stored folders rely on that never changing.
fn shortened(name: String, most: usize) -> String {
    if name.len() <= most {
        return name;
    }
    let mix = |hash: u64, byte| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3);
    let hash = format!("~{:016x}", name.bytes().fold(0xcbf2_9ce4_8422_2325, mix));
    format!("{}{hash}", &name[..name.floor_char_boundary(most - hash.len())])
}

fn escaped(id: &str) -> String {
    let mut name = String::new();
    for (index, letter) in id.chars().enumerate() {
        if letter.is_alphanumeric() || "-_".contains(letter) || letter == '.' && index > 0 {
            name.push(letter);
        } else {
            name.extend(letter.to_string().bytes().map(|byte| format!("%{byte:02X}")));
        }
    }
    name
}

/// Replaces a file, so that a reader finds the old content or the new.
pub fn replace(path: &Path, content: &str) -> Result<(), Failure> {
    replace_with(path, |file| Ok(file.write_all(content.as_bytes())?))
}

/// As [`replace`], for state that must be whole after a loss of power too.
pub fn store(path: &Path, content: &str) -> Result<(), Failure> {
    store_bytes(path, content.as_bytes())
}

/// As [`store`], for content that is no text.
pub fn store_bytes(path: &Path, content: &[u8]) -> Result<(), Failure> {
    replace_with(path, |file| Ok(file.write_all(content).and_then(|()| file.sync_all())?))?;
    let folder = path.parent().filter(|it| !it.as_os_str().is_empty()).unwrap_or(Path::new("."));
    File::open(folder).and_then(|folder| folder.sync_all()).map_err(Failure::at(folder))
}

/// How writing a file went.
pub type Outcome = Result<(), Box<dyn std::error::Error>>;

/// As [`replace`], with the content that `write` makes.
pub fn replace_with(path: &Path, write: impl FnOnce(&mut File) -> Outcome) -> Result<(), Failure> {
    let draft = path.with_added_extension(format!("{}.new", std::process::id()));
    let written = File::create(&draft).map_err(Into::into).and_then(|mut file| write(&mut file));
    let replaced = written.and_then(|()| Ok(fs::rename(&draft, path)?));
    replaced.inspect_err(|_| drop(fs::remove_file(&draft))).map_err(Failure::at(path))
}

/// Fails if writing a command's result would destroy one of its inputs.
pub fn spare_inputs(output: &Path, inputs: &[&Path]) -> Result<(), Failure> {
    let target = output.canonicalize().ok();
    if target.is_some() && inputs.iter().any(|input| input.canonicalize().ok() == target) {
        return Err(Failure::at(output)("is also the input; give another --output"));
    }
    Ok(())
}

pub fn has_extension(file: &Path, extension: &str) -> bool {
    file.extension().is_some_and(|own| own.eq_ignore_ascii_case(extension))
}

#[cfg(test)]
mod tests {
    use super::file_name;

    #[test]
    fn ids_stay_in_their_folder() {
        assert_eq!(file_name("r1"), "r1");
        assert_eq!(file_name("../a b%"), "%2E.%2Fa%20b%25");
    }

    #[test]
    fn only_a_name_that_no_file_could_have_is_shortened() {
        assert_eq!(file_name(&"%".repeat(85)), "%25".repeat(85));
        let [one, other] = ["a", "b"].map(|last| file_name(&format!("{}{last}", "→ä".repeat(25))));
        assert!(one != other && one.len() <= 255 && other.len() <= 255);
    }
}
