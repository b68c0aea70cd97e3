//! Reading the numbers of a text file in turn.

use std::str::SplitAsciiWhitespace;

/// What is left of a file.
pub struct Numbers<'a> {
    text: &'a str,
    words: SplitAsciiWhitespace<'a>,
}

impl<'a> Numbers<'a> {
    pub fn new(text: &'a str) -> Self {
        Self { text, words: text.split_ascii_whitespace() }
    }

    /// Starts after a header of so many lines.
    pub fn after_lines(self, lines: usize) -> Self {
        let header: usize = self.text.split_inclusive('\n').take(lines).map(str::len).sum();
        Self { words: self.text[header..].split_ascii_whitespace(), ..self }
    }

    /// The next number. An infinity, such as one published table holds, becomes the largest finite one.
    pub fn real(&mut self, what: &str) -> Result<f64, String> {
        let word = self.words.next().ok_or_else(|| format!("it ends before all of {what}"))?;
        let number = word.parse().ok().filter(|number: &f64| !number.is_nan());
        number.map(|number| number.clamp(f64::MIN, f64::MAX)).ok_or_else(|| {
            let before = &self.text[..word.as_ptr().addr() - self.text.as_ptr().addr()];
            format!("line {} has {word:?} where a number of {what} belongs", before.matches('\n').count() + 1)
        })
    }

    pub fn reals(&mut self, count: usize, what: &str) -> Result<Vec<f64>, String> {
        (0..count).map(|_| self.real(what)).collect()
    }

    pub fn array<const N: usize>(&mut self, what: &str) -> Result<[f64; N], String> {
        let mut values = [0.0; N];
        for value in &mut values {
            *value = self.real(what)?;
        }
        Ok(values)
    }

    /// The number of nodes along an axis.
    pub fn node_count(&mut self, what: &str) -> Result<usize, String> {
        let count = self.real(what)?;
        let is_sound = count >= 2.0 && count.fract() == 0.0 && count < self.text.len() as f64;
        is_sound.then_some(count as usize).ok_or_else(|| format!("{count} cannot be {what}"))
    }

    /// Reads the version stamp, and checks it if one is expected.
    pub fn version(&mut self, expected: Option<u32>) -> Result<(), String> {
        let found = self.real("the version stamp")?;
        match expected.filter(|&expected| f64::from(expected) != found) {
            Some(expected) => Err(format!("its version is {found}, not {expected}")),
            None => Ok(()),
        }
    }

    /// Refuses numbers that are left over, since the sizes must then be wrong.
    pub fn finish(mut self) -> Result<(), String> {
        match self.words.next().filter(|word| word.parse::<f64>().is_ok()) {
            Some(_) => Err("it has more numbers than its layout holds".into()),
            None => Ok(()),
        }
    }
}
