//! The parameters of a statement, for either database.

use std::sync::Arc;

use rusqlite::types::{Value, ValueRef};

pub type Params<'a> = &'a [&'a dyn Param];

pub trait Param {
    fn value(&self) -> ValueRef<'_>;
}

macro_rules! params {
    ($($value:expr),* $(,)?) => {
        &[$(&$value as &dyn $crate::store::params::Param),*] as $crate::store::params::Params
    };
}
pub(super) use params;

/// Puts named parameters in the order of their first use, which is how both databases number them.
pub fn in_order<'a>(sql: &str, named: &[(&str, &'a dyn Param)]) -> Vec<&'a dyn Param> {
    let mut named = named.to_vec();
    named.sort_by_cached_key(|(name, _)| sql.find(name));
    named.into_iter().map(|(_, value)| value).collect()
}

macro_rules! param {
    ($($kind:ty),+ => |$own:ident| $value:expr) => {
        $(impl Param for $kind {
            fn value(&self) -> ValueRef<'_> {
                let $own = self;
                $value
            }
        })+
    };
}
param!(bool, i32, u32 => |number| ValueRef::Integer((*number).into()));
param!(i64 => |number| ValueRef::Integer(*number));
param!(f64 => |number| ValueRef::Real(*number));
param!(str, String, Arc<str> => |text| ValueRef::Text(text.as_bytes()));
param!([u8], [u8; 32], Vec<u8> => |bytes| ValueRef::Blob(bytes));
param!(Value => |value| value.into());

impl<T: Param + ?Sized> Param for &T {
    fn value(&self) -> ValueRef<'_> {
        T::value(self)
    }
}

impl<T: Param> Param for Option<T> {
    fn value(&self) -> ValueRef<'_> {
        self.as_ref().map_or(ValueRef::Null, T::value)
    }
}
