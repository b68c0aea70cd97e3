//! HTML in which all that is not in this program's source stays text.

use std::fmt::Display;

#[derive(Default)]
pub struct Html(String);

impl Html {
    /// Appends markup, with each `{}` replaced by the next text, escaped. That suits the content of an element
    /// and the quoted value of an attribute.
    pub fn add(&mut self, markup: &'static str, texts: &[&dyn Display]) {
        let mut texts = texts.iter();
        for piece in markup.split("{}") {
            self.0 += piece;
            for letter in texts.next().map(ToString::to_string).unwrap_or_default().chars() {
                match letter {
                    '<' | '>' | '&' | '"' | '\'' => self.0 += &format!("&#{};", u32::from(letter)),
                    // Control characters and the overrides of direction could disguise the text around them.
                    '\n' | '\t' => self.0.push(letter),
                    '\0'..' ' | '\u{7f}'..='\u{9f}' | '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}' => {
                        self.0.extend(letter.escape_unicode())
                    }
                    _ => self.0.push(letter),
                }
            }
        }
    }

    pub fn append(&mut self, other: Self) {
        self.0 += &other.0;
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Adds a table, whose rows have as many cells as it has titles.
    pub fn table<const N: usize>(&mut self, titles: [&str; N], rows: impl Iterator<Item = [String; N]>) {
        self.add("<div class=\"wide\"><table><tr>", &[]);
        titles.iter().for_each(|title| self.add("<th>{}</th>", &[title]));
        for row in rows {
            self.add("</tr>\n<tr>", &[]);
            row.iter().for_each(|cell| self.add("<td>{}</td>", &[cell]));
        }
        self.add("</tr></table></div>\n", &[]);
    }

    pub fn into_string(self) -> String {
        self.0
    }
}
