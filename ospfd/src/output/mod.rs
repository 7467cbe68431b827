//! Text for standard output.

mod outline;
mod table;
pub(crate) mod terminal;
mod text;

pub(crate) use self::outline::{as_list, format_outline, format_value, write_body, write_outline};
pub(crate) use self::table::Table;
pub(crate) use self::text::{
    format_flags, format_label, format_option, format_router, format_seconds, format_variant,
    write_line, write_list,
};
