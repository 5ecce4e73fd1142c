//! A rule on the texts and numbers of one record at a time.

use std::collections::HashMap;

use evalexpr::{ContextWithMutableVariables, HashMapContext};
use exlift::{Engine, Field, Signature, Type, Value};

use crate::Result;
use crate::formula::Formula;
use crate::timing::{Runner, race};

const RECORDS: usize = 256;
const POINTS: usize = 4096;
/// The fields that exlift's schema declares beside the four that records have.
const UNREAD_FIELDS: usize = 196;

struct Order {
    country: String,
    tier: String,
    amount: f64,
    items: i64,
}

impl Order {
    fn random(random: &mut fastrand::Rng) -> Order {
        Order {
            country: ["DE", "FR", "US", "JP", "BR"][random.usize(..5)].into(),
            tier: ["basic", "silver", "gold", "platinum"][random.usize(..4)].into(),
            amount: 300.0 * random.f64(),
            items: random.i64(1..10),
        }
    }

    fn field(&self, name: &str) -> Option<Field<'_>> {
        Some(match name {
            "country" => (&self.country).into(),
            "tier" => (&self.tier).into(),
            "amount" => self.amount.into(),
            "items" => self.items.into(),
            _ => return None,
        })
    }

    fn as_map(&self) -> HashMap<String, Value> {
        let values = [
            self.country.clone().into(),
            self.tier.clone().into(),
            self.amount.into(),
            self.items.into(),
        ];
        ["country", "tier", "amount", "items"].map(String::from).into_iter().zip(values).collect()
    }

    fn as_context(&self) -> Result<HashMapContext> {
        let mut context = HashMapContext::new();
        context.set_value("country".into(), self.country.clone().into())?;
        context.set_value("tier".into(), self.tier.clone().into())?;
        context.set_value("amount".into(), evalexpr::Value::Float(self.amount))?;
        context.set_value("items".into(), evalexpr::Value::Int(self.items))?;
        Ok(context)
    }
}

/// The formula's one input, between 0 and 1, picks the record. Each engine has its records ready.
pub fn calls(formula: &Formula) -> Result<()> {
    let mut random = fastrand::Rng::with_seed(1);
    let orders = Vec::from_iter((0..RECORDS).map(|_| Order::random(&mut random)));
    let maps = Vec::from_iter(orders.iter().map(Order::as_map));
    let contexts = orders.iter().map(Order::as_context).collect::<Result<Vec<_>>>()?;

    let schema = (0..UNREAD_FIELDS)
        .fold(Signature::new(), |all, at| all.input(&format!("f{at}"), Type::Float));
    let schema = schema.input("country", Type::Text).input("tier", Type::Text);
    let schema = schema.input("amount", Type::Float).input("items", Type::Int);
    let ours = Engine::new().parse(&formula.text)?.prepare(&schema)?;
    ours.make_native();
    let theirs = evalexpr::build_operator_tree(&formula.text)?;

    let record = |point: &[f64]| (point[0] * RECORDS as f64) as usize;
    let number =
        |value: exlift::Result<Value>| value.ok().and_then(|it| it.as_float()).unwrap_or(f64::NAN);
    let mut runners = [
        Runner::new("exlift", |point| {
            number(ours.value_with(|name| orders[record(point)].field(name)))
        }),
        Runner::new("exlift, from a HashMap", |point| {
            number(ours.value_with(|name| maps[record(point)].get(name)))
        }),
        Runner::new("evalexpr", |point| {
            theirs.eval_boolean_with_context(&contexts[record(point)]).map_or(f64::NAN, f64::from)
        }),
    ];
    race(formula, POINTS, &mut runners)
}
