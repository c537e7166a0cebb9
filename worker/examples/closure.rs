//! A worker around a closure, for the study `examples/can.toml`.

use std::f64::consts::PI;

use saea_worker::{AccessArgs, Address, CancellationToken, Config, Driver, Record, Value};

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let driver = Driver::from_fn(|point| {
        let number = |name| point.get(name).and_then(Value::as_f64).ok_or("a variable is missing");
        let (radius, wall) = (number("radius")?, number("wall")?);
        let cost = (2.0 * PI * radius * radius + 660.0 / radius) * wall + 0.02 * radius / wall;
        Ok(Record::from([("cost".into(), Value::Double(cost))]))
    });

    let server = std::env::var("SAEA_SERVER").unwrap_or("127.0.0.1:50051".into());
    let mut config = Config::new("can", Address::new(&server, &AccessArgs::default())?);
    config.slots = 2;

    let stop = CancellationToken::new();
    let guard = stop.clone().drop_guard();
    tokio::spawn(async {
        saea_worker::stop_signal().await;
        drop(guard);
    });
    Ok(saea_worker::run(config, driver, stop).await?)
}
