//! `#[derive(Message)]`.

use proc_macro2::TokenStream;
use quote::quote;
use syn::{DeriveInput, Result};

use crate::named_members;

pub fn message(input: &DeriveInput) -> Result<TokenStream> {
    let (idents, kinds): (Vec<_>, Vec<_>) =
        named_members(input)?.into_iter().map(|member| (&member.ident, &member.ty)).unzip();
    let (name, message) = (&input.ident, quote!(::apus_sdk::Message));
    let (parameters, arguments, bounds) = input.generics.split_for_impl();
    Ok(quote! {
        impl #parameters #message for #name #arguments #bounds {
            const SIZE: usize = 0 #(+ <#kinds as #message>::SIZE)*;

            #[inline]
            fn put(&self, bytes: &mut ::std::vec::Vec<u8>) {
                #(#message::put(&self.#idents, bytes);)*
            }

            #[inline]
            fn take(bytes: &mut &[u8]) -> Self {
                Self { #(#idents: #message::take(bytes)),* }
            }
        }
    })
}
