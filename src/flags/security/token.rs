//! Finds the farm's token, in a file or in the environment.

use std::ffi::OsString;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use scanweave_proto::Token;

use super::read_small_file;
use crate::failure::{Context, Failure, Outcome};

/// The variable that holds the token. There is no flag for the token itself, because every user of
/// a machine can read a command's flags.
pub(crate) const TOKEN_VARIABLE: &str = "SCANWEAVE_TOKEN";
const TOKEN_FILE_VARIABLE: &str = "SCANWEAVE_TOKEN_FILE";
const UTF16_BYTE_ORDER_MARK: &[u8] = b"\xff\xfe";

#[derive(Clone, Default, clap::Args)]
#[command(next_help_heading = "Security")]
pub(crate) struct TokenFlag {
    /// The file that holds the farm's token [default: the token in SCANWEAVE_TOKEN, or else the
    /// file in SCANWEAVE_TOKEN_FILE]
    #[arg(long, global = true, value_name = "FILE")]
    token_file: Option<PathBuf>,
    /// The token, once it has been read. Its file may be a pipe, which can be read only once.
    #[arg(skip)]
    cached: OnceLock<Token>,
}

impl TokenFlag {
    /// The file that the token is to be read from, if it comes from a file.
    fn file(&self) -> Option<PathBuf> {
        if self.token_file.is_some() {
            return self.token_file.clone();
        }
        if non_empty_variable(TOKEN_VARIABLE).is_some() {
            return None;
        }
        non_empty_variable(TOKEN_FILE_VARIABLE).map(PathBuf::from)
    }

    /// The token, or `None` if none is set.
    ///
    /// # Errors
    ///
    /// Fails if its file cannot be read, or if what is found is not a token.
    pub fn read(&self) -> Outcome<Option<Token>> {
        if let Some(token) = self.cached.get() {
            return Ok(Some(token.clone()));
        }

        let token: Token = if let Some(path) = self.file() {
            let text = decode_text(&read_small_file(&path)?);
            text.parse()
                .map_err(|reason| Failure::bad_file(&path, reason))?
        } else if let Some(text) = non_empty_variable(TOKEN_VARIABLE) {
            text.to_string_lossy()
                .parse()
                .map_err(|reason| Failure::input(format!("{TOKEN_VARIABLE}: {reason}")))?
        } else {
            return Ok(None);
        };
        Ok(Some(self.cached.get_or_init(|| token).clone()))
    }

    /// Puts a random token in the file, unless there is a token already.
    ///
    /// # Errors
    ///
    /// Fails if there is neither a token nor the name of a file, or if the file cannot be made.
    pub fn create_if_missing(&self) -> Outcome {
        match self.file() {
            Some(path) if path.exists() => Ok(()),
            Some(path) => {
                write_random_token(&path).context(format_args!("cannot make {}", path.display()))
            }
            None if self.read()?.is_some() => Ok(()),
            None => Err(Failure::input("--make-token needs --token-file")),
        }
    }
}

fn write_random_token(path: &Path) -> io::Result<()> {
    // Only its owner may read a temporary file.
    let mut file = tempfile::NamedTempFile::new_in(path.with_file_name("."))?;
    writeln!(file, "{}", Token::random()?.reveal())?;
    file.as_file().sync_all()?;
    file.persist_noclobber(path)?;
    Ok(())
}

fn non_empty_variable(name: &str) -> Option<OsString> {
    std::env::var_os(name).filter(|value| !value.is_empty())
}

/// Reads UTF-8, or the UTF-16 that PowerShell's `>` writes.
fn decode_text(bytes: &[u8]) -> String {
    let Some(utf16) = bytes.strip_prefix(UTF16_BYTE_ORDER_MARK) else {
        return String::from_utf8_lossy(bytes).into();
    };
    let (pairs, _odd_byte) = utf16.as_chunks();
    let units: Vec<_> = pairs.iter().copied().map(u16::from_le_bytes).collect();
    String::from_utf16_lossy(&units)
}
