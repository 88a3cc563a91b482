//! The outermost keys of the file, and the checksums that tell a damaged one.

use serde_json::{Value, json};

use super::{Digest, Refusal, version_1};

const FORMAT: &str = "cdl-simulation";
const VERSION: u64 = 2;

pub(super) struct Envelope {
    pub version: u64,
    pub contents: Value,
    /// Null if there is none, or if it is damaged: the contents do without it.
    pub private: Value,
}

pub(super) fn seal(contents: Value, private: Value) -> String {
    let of_contents = checksum(&contents);
    let mut file = json!({"format": FORMAT, "version": VERSION, "checksum": of_contents});
    let of_private = private_checksum(&of_contents, &private);
    (file["contents"], file["private"]) = (contents, json!({"checksum": of_private}));
    file["private"]["contents"] = private;
    format!("{file}\n")
}

pub(super) fn open(bytes: &[u8]) -> Result<Envelope, Refusal> {
    let refuse = |reason: &str| Refusal::Because(reason.into());
    let mut file: Value = serde_json::from_str(&cdl_syntax::decode(bytes))
        .map_err(|error| refuse(&format!("it is damaged, or is not JSON ({error})")))?;
    if file["format"] != FORMAT {
        return Err(refuse("it is not a saved simulation"));
    }
    let Some(version) = (1..=VERSION).find(|&known| file["version"] == known as f64) else {
        let found = &file["version"];
        return Err(refuse(&format!("it has the format version {found}, and this `cdl` reads up to {VERSION}")));
    };
    let mut contents = file["contents"].take();
    let sum = if version == 1 { version_1::checksum(&mut contents) } else { checksum(&contents) };
    if file["checksum"] != sum {
        return Err(refuse("it is damaged, for its checksum does not match"));
    }
    let is_whole = file["private"]["checksum"] == private_checksum(&sum, &file["private"]["contents"]);
    Ok(Envelope { version, contents, private: if is_whole { file["private"]["contents"].take() } else { Value::Null } })
}

/// The order of keys does not count, nor how a number is spelled.
fn checksum(value: &Value) -> String {
    let mut digest = Digest::EMPTY;
    add(&mut digest, value, &|number| (number.as_f64().unwrap_or_default() + 0.0).to_bits());
    digest.hex()
}

/// It goes with one set of contents. Here every bit counts: of a mask too long for a double, and of the sign of zero.
fn private_checksum(of_contents: &str, value: &Value) -> String {
    let mut digest = Digest::of(of_contents);
    let long = |number: &serde_json::Number| number.as_u64().filter(|&whole| whole > 1 << f64::MANTISSA_DIGITS);
    add(&mut digest, value, &|number| long(number).unwrap_or(number.as_f64().unwrap_or_default().to_bits()));
    digest.hex()
}

fn add(digest: &mut Digest, value: &Value, bits: &dyn Fn(&serde_json::Number) -> u64) {
    match value {
        Value::Null => digest.add(b"n"),
        Value::Bool(truth) => digest.add(if *truth { b"t" } else { b"f" }),
        Value::Number(number) => digest.add(&bits(number).to_le_bytes()),
        Value::String(text) => digest.add_text(text),
        Value::Array(items) => {
            digest.add(b"[");
            items.iter().for_each(|item| add(digest, item, bits));
            digest.add(b"]");
        }
        Value::Object(fields) => {
            let mut fields: Vec<_> = fields.iter().collect();
            fields.sort_unstable_by_key(|(key, _)| *key);
            digest.add(b"{");
            for (key, field) in fields {
                digest.add_text(key);
                add(digest, field, bits);
            }
            digest.add(b"}");
        }
    }
}
