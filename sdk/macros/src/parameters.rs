//! `#[derive(Parameters)]`.

use proc_macro2::TokenStream;
use quote::quote;
use syn::{Attribute, DeriveInput, Error, Expr, ExprLit, Field, Lit, LitStr, Meta, Result};

use crate::{name_of, named_members};

fn help_of(member: &Field) -> Result<String> {
    let lines = member.attrs.iter().filter_map(|attribute| match &attribute.meta {
        Meta::NameValue(pair) if pair.path.is_ident("doc") => match &pair.value {
            Expr::Lit(ExprLit { lit: Lit::Str(text), .. }) => Some(text.value().trim().to_owned()),
            _ => None,
        },
        _ => None,
    });
    let help = lines.collect::<Vec<_>>().join(" ");
    if help.is_empty() {
        return Err(Error::new_spanned(member, "a parameter needs a doc comment: users see it as its help"));
    }
    Ok(help)
}

fn declaration(member: &Field) -> Result<TokenStream> {
    let (name, help, kind) = (name_of(member), help_of(member)?, &member.ty);
    let mut settings = Vec::new();
    for attribute in member.attrs.iter().filter(|attribute| attribute.path().is_ident("parameter")) {
        attribute.parse_nested_meta(|meta| {
            let key = meta.path.require_ident()?.to_string();
            let value: Expr = meta.value()?.parse()?;
            settings.push(match key.as_str() {
                "default" => quote! {
                    info.default = Some(::apus_sdk::derived::json!(#value));
                    info.required = false;
                },
                "unit" => quote!(info.unit = #value.into();),
                "min" => quote!(info.minimum = Some(f64::from(#value));),
                "max" => quote!(info.maximum = Some(f64::from(#value));),
                "above" => quote!((info.minimum, info.minimum_excluded) = (Some(f64::from(#value)), true);),
                "swift" => quote!(::apus_sdk::derived::add_swift_key(&mut info, #value);),
                "swift_unit" => quote!(info.swift_unit = Some(#value.into());),
                _ => {
                    return Err(meta.error(
                        "expected `default`, `unit`, `min`, `above`, `max`, `swift` or `swift_unit`",
                    ));
                }
            });
            Ok(())
        })?;
    }
    Ok(quote!({
        #[allow(unused_mut)]
        let mut info = ::apus_sdk::derived::parameter_info::<#kind>(#name, #help);
        #(#settings)*
        info
    }))
}

fn nesting(member: &Field) -> Option<&Attribute> {
    member.attrs.iter().find(|attribute| attribute.path().is_ident("nested"))
}

/// The declarations of a nested struct, with the defaults that the attribute replaces.
fn nested_declarations(member: &Field, attribute: &Attribute) -> Result<TokenStream> {
    let (kind, mut defaults) = (&member.ty, Vec::new());
    if !matches!(attribute.meta, Meta::Path(_)) {
        attribute.parse_nested_meta(|meta| {
            let (key, value): (_, Expr) = (meta.path.require_ident()?, meta.value()?.parse()?);
            defaults.push(quote! {
                // A name that the struct lacks fails to compile here.
                let _ = |nested: &#kind| _ = &nested.#key;
                for info in infos.iter_mut().filter(|info| info.name == stringify!(#key)) {
                    info.default = Some(::apus_sdk::derived::json!(#value));
                    info.required = false;
                }
            });
            Ok(())
        })?;
    }
    Ok(quote!({
        #[allow(unused_mut)]
        let mut infos = <#kind as ::apus_sdk::Parameters>::declarations();
        #(#defaults)*
        infos
    }))
}

fn swift_section(input: &DeriveInput) -> Result<Option<LitStr>> {
    let mut section = None;
    for attribute in input.attrs.iter().filter(|attribute| attribute.path().is_ident("parameter")) {
        attribute.parse_nested_meta(|meta| {
            if !meta.path.is_ident("swift_section") {
                return Err(meta.error("expected `swift_section`"));
            }
            section = Some(meta.value()?.parse()?);
            Ok(())
        })?;
    }
    Ok(section)
}

pub fn parameters(input: &DeriveInput) -> Result<TokenStream> {
    let members = named_members(input)?;
    let declarations = members.iter().map(|member| match nesting(member) {
        Some(attribute) => nested_declarations(member, attribute),
        None => declaration(member).map(|info| quote!([#info])),
    });
    let declarations = declarations.collect::<Result<Vec<_>>>()?;
    let idents = members.iter().map(|member| &member.ident);
    let (name, derived) = (&input.ident, quote!(::apus_sdk::derived));
    let reads = members.iter().map(|member| match (nesting(member), name_of(member)) {
        (Some(_), _) => quote!(::apus_sdk::Parameters::from_values(values)?),
        (None, name) => quote!(#derived::parameter_value(values, #name)?),
    });
    let mut all = quote!(::std::iter::empty()#(.chain(#declarations))*.collect());
    if let Some(section) = swift_section(input)? {
        all = quote!(#derived::in_swift_section(#all, #section));
    }
    Ok(quote! {
        impl ::apus_sdk::Parameters for #name {
            fn declarations() -> ::std::vec::Vec<#derived::ParameterInfo> {
                #all
            }

            fn from_values(values: &#derived::Values) -> ::std::result::Result<Self, ::std::string::String> {
                Ok(Self { #(#idents: #reads),* })
            }
        }
    })
}
