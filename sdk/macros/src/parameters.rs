//! `#[derive(Parameters)]`.

use proc_macro2::TokenStream;
use quote::quote;
use syn::{DeriveInput, Error, Expr, ExprLit, Field, Lit, Meta, Result};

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
                "swift" => quote!(info.swift_key = Some(#value.into());),
                _ => return Err(meta.error("expected `default`, `unit`, `min`, `max` or `swift`")),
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

pub fn parameters(input: &DeriveInput) -> Result<TokenStream> {
    let members = named_members(input)?;
    let declarations = members.iter().map(|member| declaration(member)).collect::<Result<Vec<_>>>()?;
    let idents = members.iter().map(|member| &member.ident);
    let names = members.iter().map(|member| name_of(member));
    let (name, derived) = (&input.ident, quote!(::apus_sdk::derived));
    Ok(quote! {
        impl ::apus_sdk::Parameters for #name {
            fn declarations() -> ::std::vec::Vec<#derived::ParameterInfo> {
                ::std::vec![#(#declarations),*]
            }

            fn from_values(values: &#derived::Values) -> ::std::result::Result<Self, ::std::string::String> {
                Ok(Self { #(#idents: #derived::parameter_value(values, #names)?),* })
            }
        }
    })
}
