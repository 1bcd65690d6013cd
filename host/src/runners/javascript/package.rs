//! What the files of a JavaScript project say.

use std::fs;
use std::path::{Path, PathBuf};

use serde_json::Value;

use crate::runners::Checkout;

pub const MANIFEST: &str = "package.json";
pub const MODULES: &str = "node_modules";

/// The `package.json` of a folder. A missing or broken file counts as an empty one.
pub fn manifest(folder: &Path) -> Value {
    let text = fs::read_to_string(folder.join(MANIFEST)).unwrap_or_default();
    text.trim_start_matches('\u{feff}').parse().unwrap_or_default()
}

/// `folder`, and the folders above it in the checkout.
pub fn folders<'a>(checkout: &'a Checkout, folder: &'a Path) -> impl Iterator<Item = &'a Path> {
    folder.ancestors().take_while(|above| above.starts_with(&checkout.root))
}

/// Where code in `folder` finds this path of `node_modules`.
pub fn installed(folder: &Path, path: &str) -> Option<PathBuf> {
    folder.ancestors().map(|above| above.join(MODULES).join(path)).find(|path| path.exists())
}

/// Whether the installed package is known to have at least this major and minor version.
pub fn is_at_least(folder: &Path, package: &str, least: [u32; 2]) -> bool {
    let Some(manifest) = installed(folder, package).as_deref().map(manifest) else { return false };
    let numbers = manifest["version"].as_str().unwrap_or_default().split('.');
    numbers.map_while(|number| number.parse::<u32>().ok()).ge(least)
}
