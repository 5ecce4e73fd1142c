//! The bytes of what outlives a process: a line with a format version and a checksum, then MessagePack.

use serde::Serialize;
use serde::de::DeserializeOwned;

const MARK: &str = "exlift sweep state";
const VERSION: &str = "1";

pub(crate) fn to_bytes(state: &impl Serialize) -> Vec<u8> {
    let body = rmp_serde::to_vec(state).expect("plain data can be written to memory");
    [format!("{MARK}, version {VERSION}, {:08x}\n", crc32fast::hash(&body)).into_bytes(), body]
        .concat()
}

/// The error completes a sentence that starts with what the bytes should have been.
pub(crate) fn from_bytes<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, String> {
    let end = bytes.iter().take(100).position(|&byte| byte == b'\n').unwrap_or(0);
    let (line, body) =
        (String::from_utf8_lossy(&bytes[..end]), bytes.get(end + 1..).unwrap_or(&[]));
    let fields = line.strip_prefix(MARK).and_then(|rest| rest.strip_prefix(", version "));
    match fields.map(|fields| fields.split_once(", ").unwrap_or((fields, ""))) {
        None => Err("was not written by an exlift sweep".into()),
        Some((VERSION, sum)) if u32::from_str_radix(sum, 16) == Ok(crc32fast::hash(body)) => {
            rmp_serde::from_slice(body).map_err(|error| format!("is damaged: {error}"))
        }
        Some((VERSION, _)) => Err("is damaged".into()),
        Some((other, _)) => {
            Err(format!("has format version {other}, and this exlift reads version {VERSION}"))
        }
    }
}
