//! A library whose root is not that of Apus.

use abi_stable::library::RootModule;
use abi_stable::prefix_type::PrefixTypeTrait;
use abi_stable::sabi_types::VersionStrings;
use abi_stable::{StableAbi, declare_root_module_statics};

#[repr(C)]
#[derive(StableAbi)]
#[sabi(kind(Prefix(prefix_ref = RootRef)))]
pub struct Root {
    #[sabi(last_prefix_field)]
    pub ability: usize,
}

impl RootModule for RootRef {
    declare_root_module_statics! {RootRef}
    const BASE_NAME: &'static str = "apus";
    const NAME: &'static str = "apus";
    const VERSION_STRINGS: VersionStrings = VersionStrings::new("1.0.0");
}

#[abi_stable::export_root_module]
fn root() -> RootRef {
    Root { ability: 1 }.leak_into_prefix()
}
