//! From a file to its modules, or to the reason why it has none.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use crate::embedded::{self, Found};
use crate::spirv::{MAGIC, Malformed, Module};
use crate::text;

/// Just past the reader's own limit, so that an endless stream ends too.
const MAX_BYTES: u64 = (1 << 30) + 4;
/// Enough to tell what a file is.
const SAMPLE_BYTES: u64 = 1 << 16;

/// A file that holds modules among other things may be larger than one.
const MAX_CONTAINER_BYTES: u64 = 1 << 31;

pub enum Contents<'a> {
    Module(Box<Module>),
    /// With the whole file.
    Embedded(&'a [u8], Found<'a>),
}

/// `buffer` is scratch space, which a thread keeps from file to file.
pub fn read<'a>(path: &Path, is_named: bool, buffer: &'a mut Vec<u8>) -> Result<Contents<'a>, String> {
    buffer.clear();
    read_if_wanted(path, is_named, buffer).map_err(|error| error.to_string())?;
    let starts_as_module = is_module(buffer) || MAGIC.to_le_bytes().starts_with(buffer);
    if !is_named || (starts_as_module && !embedded::has_several(buffer)) {
        return parse(buffer).map(|module| Contents::Module(module.into()));
    }
    match embedded::find(buffer) {
        found if !found.modules.is_empty() => Ok(Contents::Embedded(buffer, found)),
        Found { fragments: 0, .. } => {
            let sample = &buffer[..buffer.len().min(SAMPLE_BYTES as usize)];
            Err(recognize(sample).unwrap_or("it is not SPIR-V, and holds no module that is stored plainly").into())
        }
        _ => Err("it holds the start of a module, which is cut off".into()),
    }
}

fn is_module(bytes: &[u8]) -> bool {
    [MAGIC.to_le_bytes(), MAGIC.to_be_bytes()].iter().any(|magic| bytes.starts_with(magic))
}

fn parse(buffer: &mut [u8]) -> Result<Module, String> {
    if buffer.starts_with(&MAGIC.swap_bytes().to_ne_bytes()) {
        buffer.as_chunks_mut::<4>().0.iter_mut().for_each(|word| word.reverse());
    }
    match Module::parse(buffer, Vec::with_capacity) {
        _ if buffer.is_empty() => Err("the file is empty".into()),
        Err(cause @ (Malformed::Magic(_) | Malformed::ShortHeader)) => {
            Err(recognize(buffer).map_or(format!("it is not SPIR-V: {cause}"), String::from))
        }
        Err(cause) => Err(cause.to_string()),
        Ok(_) if !buffer.len().is_multiple_of(4) => {
            Err(format!("its {} bytes are not whole words, so it is cut off or padded", buffer.len()))
        }
        Ok(module) => Ok(module),
    }
}

/// Reads only the start of what is not to be searched, and nothing of what is too large.
fn read_if_wanted(path: &Path, is_named: bool, buffer: &mut Vec<u8>) -> io::Result<()> {
    let mut file = File::open(path)?.take(SAMPLE_BYTES);
    let metadata = file.get_ref().metadata()?;
    file.read_to_end(buffer)?;
    let most = match is_module(buffer) {
        true => MAX_BYTES,
        // A device may never end.
        false if is_named && metadata.is_file() => MAX_CONTAINER_BYTES,
        false => return Ok(()),
    };
    if metadata.len() >= most {
        return Err(io::Error::other(format!("it has more than {} GiB", most >> 30)));
    }
    crate::os::allocator::reserve(buffer, (metadata.len() as usize).saturating_sub(buffer.len()) + 1)?;
    file.set_limit(most - SAMPLE_BYTES);
    file.read_to_end(buffer).map(drop)
}

/// What people mistake for a module.
fn recognize(bytes: &[u8]) -> Option<&'static str> {
    const SIGNS: [(&[&str], &str); 7] = [
        (&["OpCapability", "; SPIR-V"], "it is SPIR-V assembly text; assemble it with spirv-as"),
        (
            &["0x07230203"],
            "it is SPIR-V written as a C array, which is read only from a whole file that is named outright",
        ),
        (&["git-lfs.github.com"], "it is a Git LFS pointer; run `git lfs pull`"),
        (&["@compute", "@vertex", "@fragment"], "it is WGSL source, which is compiled only from a .wgsl file"),
        (&["numthreads", "SV_"], "it is HLSL or Slang source, which is compiled only from a .hlsl or .slang file"),
        (
            &["#version", "void main"],
            "it is GLSL source, which is compiled only under a name such as a.comp or a.comp.glsl",
        ),
        (&["DXBC"], "it is a Direct3D shader; compile its source with `dxc -spirv`"),
    ];
    let text = text::decode(bytes);
    SIGNS.iter().find(|(signs, _)| signs.iter().any(|sign| text.contains(sign))).map(|&(_, cause)| cause)
}
