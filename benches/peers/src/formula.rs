//! A formula of the race, as the driver hands it over.

use crate::Result;

pub struct Formula {
    pub name: String,
    /// The name and the range of each input.
    pub inputs: Vec<(String, f64, f64)>,
    /// The inputs written as `name[length]`, with random elements in their range.
    pub vectors: Vec<(String, Vec<f64>)>,
    /// In the spelling that exlift, ExprTk and muparser share.
    pub text: String,
    pub fasteval_text: String,
}

impl Formula {
    /// Reads the name, the inputs as `name:low:high`, and the two texts, between tabs.
    pub fn parse(line: &str) -> Result<Formula> {
        let [name, inputs, text, fasteval_text] = line.split('\t').collect::<Vec<_>>()[..] else {
            return Err("a formula has four fields".into());
        };
        let input = |input: &str| match input.split(':').collect::<Vec<_>>()[..] {
            [name, low, high] => Ok((name.to_owned(), low.parse()?, high.parse()?)),
            _ => Err(format!("`{input}` is not name:low:high").into()),
        };
        let mut inputs = inputs.split(' ').map(input).collect::<Result<Vec<(String, f64, f64)>>>()?;
        let (mut vectors, mut random) = (Vec::new(), fastrand::Rng::with_seed(2));
        for (name, low, high) in inputs.extract_if(.., |input| input.0.ends_with(']')) {
            let (name, length) = name[..name.len() - 1].split_once('[').ok_or("`[` is missing")?;
            let elements = (0..length.parse::<usize>()?).map(|_| low + (high - low) * random.f64());
            vectors.push((name.into(), elements.collect()));
        }
        Ok(Formula {
            name: name.into(),
            inputs,
            vectors,
            text: text.into(),
            fasteval_text: fasteval_text.into(),
        })
    }

    pub fn names(&self) -> Vec<&str> {
        self.inputs.iter().map(|(name, ..)| name.as_str()).collect()
    }

    /// Uniform random points, one after another.
    pub fn points(&self, count: usize) -> Vec<f64> {
        let mut random = fastrand::Rng::with_seed(1);
        let ranges = self.inputs.iter().cycle().take(count * self.inputs.len());
        ranges.map(|(_, low, high)| low + (high - low) * random.f64()).collect()
    }
}
