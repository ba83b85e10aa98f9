//! What a row of the table becomes: a struct's field, a `Definition` for the fronts, and a method of the Rust API.

/// Makes a struct and its [`Group`](crate::options::Group) from each part of a table. From all of them it makes the
/// macro that is named first, which expands to the methods of the Rust API.
#[macro_export]
macro_rules! options {
    (methods $methods:ident; $(
        $(#[$attribute:meta])*
        struct $Group:ident, heading $heading:expr, {$(
            $(#[doc = $help:literal])+
            $(#[serde $serde:tt])?
            $field:ident: $Type:ty = $default:expr => $CONSTANT:tt {
                usage: $usage:expr,
                kind: $kind:expr,
                $(rust: $Argument:ty,)?
                $(library_help: $library_help:literal,)?
            }
        )+}
    )+) => {
        $(
            $(#[$attribute])*
            #[derive(Clone, Debug, PartialEq)]
            pub struct $Group {$(
                $(#[doc = $help])+
                $(#[serde $serde])?
                pub $field: $Type,
            )+}

            impl Default for $Group {
                fn default() -> Self {
                    Self { $($field: $default),+ }
                }
            }

            impl $crate::options::Group for $Group {
                const HEADING: Option<&'static str> = $heading;
                const ROWS: &'static [$crate::options::Row<Self>] = &[$($crate::options::Row {
                    option: $crate::definition!($usage, $kind, [$($Argument)?] [$($library_help)?] $($help)+),
                    // The field holds the kind's value or an `Option` of it, and `into` serves both.
                    set: |group, text| kinds::Kind::parse(&$kind, text).map(|value| group.$field = value.into()),
                    get: |group| kinds::Kind::show_if_any(&$kind, group.$field.clone()),
                }),+];
            }

            $(
                $(#[doc = $help])+
                pub const $CONSTANT: $crate::options::Definition =
                    $crate::definition!($usage, $kind, [$($Argument)?] [$($library_help)?] $($help)+);
            )+
        )+

        /// Methods of the Rust API. Each calls its type's `set` with the option's keyword and the argument.
        #[macro_export]
        macro_rules! $methods {
            () => {$($(
                $crate::builder_method!($field($($Argument)?) $($library_help,)? concat!($($help),+));
            )+)+};
        }
    };
}

/// The `Definition` of one row.
#[doc(hidden)]
#[macro_export]
macro_rules! definition {
    ($usage:expr, $kind:expr, [$($Argument:ty)?] [$($library_help:literal)?] $($help:literal)+) => {
        $crate::options::Definition {
            usage: $usage,
            help: concat!($($help),+).trim_ascii(),
            library_help: [$($library_help,)? concat!($($help),+).trim_ascii()][0],
            form: || kinds::Kind::form(&$kind),
            rust: [$(Some(stringify!($Argument)),)? None][0],
        }
    };
}

/// The method of one row, if it has one. The first of the texts documents it.
#[doc(hidden)]
#[macro_export]
macro_rules! builder_method {
    ($name:ident() $($help:expr),+) => {};
    ($name:ident($Argument:ty) $help:expr $(, $unused:expr)?) => {
        #[doc = $help]
        pub fn $name(self, $name: $Argument) -> Self {
            self.set(stringify!($name), $name)
        }
    };
}
