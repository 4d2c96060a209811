//! A backup's file: a line of text, the format, the content's length and CRC-32, and the content.

use baton_proto::members;
use prost::Message;

/// How every backup begins.
pub const MAGIC: &[u8] = b"Baton ledger backup\n";
const FORMAT: u32 = 1;

pub(super) fn pack(backup: &members::Backup) -> Vec<u8> {
    let content = backup.encode_to_vec();
    let (length, checksum) = (content.len() as u64, crc32fast::hash(&content));
    [MAGIC, &FORMAT.to_be_bytes(), &length.to_be_bytes(), &checksum.to_be_bytes(), &content]
        .concat()
}

pub(super) fn unpack(bytes: &[u8]) -> Result<members::Backup, String> {
    let mut rest = bytes.strip_prefix(MAGIC).ok_or("it is not a backup of a Baton ledger")?;
    let format = u32::from_be_bytes(take(&mut rest)?);
    if format != FORMAT {
        return Err(format!("it has format {format}, and this release reads format {FORMAT}"));
    }
    let (length, checksum) = (u64::from_be_bytes(take(&mut rest)?), take(&mut rest)?);
    if (rest.len() as u64) < length {
        return Err(format!("it is cut short, with {} of {length} bytes of content", rest.len()));
    }
    if rest.len() as u64 != length || crc32fast::hash(rest) != u32::from_be_bytes(checksum) {
        return Err("it is damaged: its content does not match its checksum".to_owned());
    }
    members::Backup::decode(rest).map_err(|error| format!("it is damaged: {error}"))
}

fn take<const COUNT: usize>(bytes: &mut &[u8]) -> Result<[u8; COUNT], &'static str> {
    let (first, rest) = bytes.split_first_chunk().ok_or("it is cut short, within its header")?;
    *bytes = rest;
    Ok(*first)
}
