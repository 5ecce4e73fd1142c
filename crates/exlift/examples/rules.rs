//! Applies a customer's rule to the host's own records, of which it fetches only what the rule names.
//!
//!     cargo run --example rules

use exlift::{Engine, Field, Signature, Type};

struct Order {
    country: &'static str,
    amount: f64,
    coupon: Option<f64>,
}

impl Order {
    fn field(&self, name: &str) -> Option<Field<'_>> {
        match name {
            "country" => Some(self.country.into()),
            "amount" => Some(self.amount.into()),
            _ => self.coupon.map(Field::from),
        }
    }
}

fn main() -> exlift::Result<()> {
    let schema = Signature::new()
        .input("country", Type::Text)
        .input("amount", Type::Float)
        .input("coupon", Type::Float);
    let source = r#"country == "DE" && amount - (coupon ?? 0) > 100 ? "free shipping" : "pays""#;
    let rule = Engine::new().parse(source)?.prepare(&schema)?;
    for coupon in [None, Some(30.0)] {
        let order = Order { country: "DE", amount: 120.0, coupon };
        println!("{}", rule.value_with(|name| order.field(name))?);
    }
    Ok(())
}
