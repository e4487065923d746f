//! Declaring a set of counters, each in one place with the words that a summary prints for it.

/// Defines `Counters`, with a field for each name.
macro_rules! counters {
    (
        $(#[$attribute:meta])*
        seen { $($(#[$doc:meta])* $seen:ident,)* }
        uninspected { $($(#[$help:meta])* $lost:ident $phrase:literal,)+ }
    ) => {
        $(#[$attribute])*
        #[derive(Clone, Debug, Default, PartialEq, Eq, serde::Serialize)]
        pub struct Counters {
            $($(#[$doc])* pub $seen: u64,)*
            $($(#[$help])* pub $lost: u64,)+
        }

        impl Counters {
            /// Each cause of going uninspected: its name, its count, and words to follow the count.
            pub fn iter(&self) -> impl Iterator<Item = (&'static str, u64, &'static str)> + use<> {
                [$((stringify!($lost), self.$lost, $phrase),)+].into_iter()
            }
        }

        impl std::ops::AddAssign<&Counters> for Counters {
            fn add_assign(&mut self, other: &Counters) {
                $(self.$seen += other.$seen;)*
                $(self.$lost += other.$lost;)+
            }
        }
    };
}

pub(crate) use counters;
