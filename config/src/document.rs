//! Merging the files of a configuration, and its `[interface-defaults]`, into one TOML document.

use std::ops::Range;
use std::path::Path;

use toml::Spanned;
use toml::de::{DeTable, DeValue};

use crate::error::ConfigError;
use crate::keyword::HELP;
use crate::place::quoted;
use crate::protocol::ProtocolName;
use crate::source::Sources;

/// The values that all interfaces together may inherit.
const MAX_INHERITED_VALUES: usize = 1_000_000;
/// An interface that sets one of these inherits none of them.
const AUTHENTICATION_KEYS: [&str; 3] = ["key-chain", "password", "authentication"];

/// Returns the document of `sources`. Its spans are offsets into all of them.
pub(crate) fn parse_document(sources: &Sources) -> Result<Spanned<DeTable<'_>>, ConfigError> {
    let mut document = DeTable::new();
    for (file, offset) in sources.list_with_offsets() {
        let mut table = DeTable::parse(&file.text)
            .map_err(|error| ConfigError::from_toml(file.as_source(), &error))?
            .into_inner();
        if offset == 0 {
            document = table;
            continue;
        }
        if table.get("include").is_some_and(|it| it.get_ref().is_array()) {
            table.remove("include");
        }
        merge_tables(&mut document, relocate_table(table, offset, &file.directory), "", sources)?;
    }
    apply_interface_defaults(&mut document, sources)?;
    Ok(Spanned::new(0..0, document))
}

/// Adds `offset` to the spans of an included `table`, and puts `directory` before its paths.
fn relocate_table<'a>(table: DeTable<'a>, offset: usize, directory: &Path) -> DeTable<'a> {
    let mut relocated = DeTable::new();
    for (key, mut value) in table {
        if key.get_ref() == "secret-file"
            && let DeValue::String(path) = value.get_mut()
        {
            *path = directory.join(&**path).to_string_lossy().into_owned().into();
        }
        let key = Spanned::new(shift_span(key.span(), offset), key.into_inner());
        relocated.insert(key, relocate_value(value, offset, directory));
    }
    relocated
}

fn relocate_value<'a>(
    value: Spanned<DeValue<'a>>,
    offset: usize,
    directory: &Path,
) -> Spanned<DeValue<'a>> {
    let span = shift_span(value.span(), offset);
    let value = match value.into_inner() {
        DeValue::Table(table) => DeValue::Table(relocate_table(table, offset, directory)),
        DeValue::Array(items) => DeValue::Array(
            items.into_iter().map(|it| relocate_value(it, offset, directory)).collect(),
        ),
        scalar => scalar,
    };
    Spanned::new(span, value)
}

fn shift_span(span: Range<usize>, offset: usize) -> Range<usize> {
    span.start + offset..span.end + offset
}

/// Adds the keys of `source` to `target`. `path` is the dotted name of both, with a final dot.
fn merge_tables<'a>(
    target: &mut DeTable<'a>,
    source: DeTable<'a>,
    path: &str,
    sources: &Sources,
) -> Result<(), ConfigError> {
    for (key, value) in source {
        let first_span = target.get_key_value(&key).map(|(first_key, _)| first_key.span());
        let (Some(first_span), Some(first_value)) = (first_span, target.get_mut(&key)) else {
            target.insert(key, value);
            continue;
        };
        let name = format!("{path}{}", quoted(key.get_ref()));
        match (first_value.get_mut(), value.into_inner()) {
            (DeValue::Table(first), DeValue::Table(second)) => {
                merge_tables(first, second, &format!("{name}."), sources)?;
            }
            (DeValue::Array(first), DeValue::Array(second))
                if first
                    .last()
                    .into_iter()
                    .chain(second.first())
                    .all(|it| it.get_ref().is_table()) =>
            {
                for item in second {
                    first.push(item);
                }
            }
            _ => {
                let (file, start) = sources.find_offset(first_span.start);
                let line = file.text[..first_span.start - start].matches('\n').count() + 1;
                let message = format!(
                    "`{name}` is already set at {}:{line}{HELP}set it in one file only",
                    file.name
                );
                return Err(ConfigError::in_sources(sources, key.span(), &message));
            }
        }
    }
    Ok(())
}

fn apply_interface_defaults(document: &mut DeTable, sources: &Sources) -> Result<(), ConfigError> {
    let Some(defaults) = document.get("interface-defaults").cloned() else { return Ok(()) };
    let Some(DeValue::Table(interfaces)) = document.get_mut("interface").map(Spanned::get_mut)
    else {
        return Ok(());
    };
    let value_count = count_values(defaults.get_ref()).saturating_mul(interfaces.len());
    if value_count > MAX_INHERITED_VALUES {
        let message = format!(
            "the interfaces would inherit {value_count} values; the limit is {MAX_INHERITED_VALUES}{HELP}use a glob for similar interfaces"
        );
        return Err(ConfigError::in_sources(sources, defaults.span(), &message));
    }
    for (_, interface) in interfaces.iter_mut() {
        if let (DeValue::Table(table), DeValue::Table(defaults)) =
            (interface.get_mut(), defaults.get_ref())
        {
            inherit_keys(table, defaults);
        }
    }
    Ok(())
}

fn count_values(value: &DeValue) -> usize {
    1 + match value {
        DeValue::Table(table) => table.values().map(|it| count_values(it.get_ref())).sum(),
        DeValue::Array(items) => items.iter().map(|it| count_values(it.get_ref())).sum(),
        _ => 0,
    }
}

/// Adds to the table of an `interface` those `defaults` that it does not override. A general key of
/// its own also overrides a default for one protocol.
fn inherit_keys<'a>(interface: &mut DeTable<'a>, defaults: &DeTable<'a>) {
    let own_keys = interface.clone();
    for (key, value) in defaults {
        let protocol = ProtocolName::ALL.iter().find(|it| it.name() == key.get_ref());
        let (Some(protocol), DeValue::Table(protocol_defaults)) = (protocol, value.get_ref())
        else {
            if !is_overridden(key.get_ref(), &own_keys) {
                interface.insert(key.clone(), value.clone());
            }
            continue;
        };
        let empty_table = || Spanned::new(value.span(), DeValue::Table(DeTable::new()));
        let DeValue::Table(table) =
            interface.entry(key.clone()).or_insert_with(empty_table).get_mut()
        else {
            continue;
        };
        let own_protocol_keys = table.clone();
        // These two take no key from the interface, so their `authentication = "none"` still holds.
        let has_own_authentication = ["ripng", "ldp"].contains(&protocol.name());
        for (key, value) in protocol_defaults {
            let name = key.get_ref();
            let is_exempt = has_own_authentication && name == "authentication";
            if !is_overridden(name, &own_protocol_keys)
                && (is_exempt || !is_overridden(name, &own_keys))
            {
                table.insert(key.clone(), value.clone());
            }
        }
    }
}

fn is_overridden(key: &str, table: &DeTable) -> bool {
    table.contains_key(key)
        || (AUTHENTICATION_KEYS.contains(&key)
            && AUTHENTICATION_KEYS.iter().any(|&it| table.contains_key(it)))
}
