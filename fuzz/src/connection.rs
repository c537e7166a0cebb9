//! The targets for addresses, database URLs and token files. They parse, and never connect.

use saea_proto::Address;
use saea_server::{Database, Tokens};

use crate::saved;

/// An address reads the same after it has been printed.
pub(crate) fn address(bytes: &[u8]) {
    let Ok(address) = String::from_utf8_lossy(bytes).parse::<Address>() else { return };
    let again: Address = address.to_string().parse().unwrap();
    assert_eq!(again.to_string(), address.to_string());
}

/// No URL causes a panic, and a password is never printed, whatever follows it.
pub(crate) fn database_url(bytes: &[u8]) {
    const PASSWORD: &str = "hunter2";
    let printed = |url: &str| match url.parse::<Database>() {
        Ok(database) => format!("{database} {database:?}"),
        Err(error) => error.to_string(),
    };
    let text = String::from_utf8_lossy(bytes);
    let url = text.trim_end();
    assert!(!printed(url).is_empty());
    // libFuzzer learns strings from comparisons, so it may put the password into the input itself.
    if !url.contains("ter2") {
        let rest = url.rsplit('@').next().unwrap_or_default();
        assert!(!printed(&format!("postgres://me:{PASSWORD}@{rest}")).contains(PASSWORD));
    }
}

/// Nothing that could be a token is ever printed.
pub(crate) fn token_file(bytes: &[u8]) {
    let printed = match Tokens::read(saved(bytes)) {
        Ok(tokens) => format!("{tokens:?}"),
        Err(error) => error.to_string(),
    };
    let text = String::from_utf8_lossy(bytes);
    let is_secret = |word: &&str| word.len() >= 16 && word.bytes().all(|it| it.is_ascii_hexdigit());
    assert!(!text.split_whitespace().filter(is_secret).any(|word| printed.contains(word)));
}
