//! An algorithm in this process, with no coordinator and no database.

use saea_core::Optimizer;
use saea_core::study::{Direction, Objective, Outcome, Record, Spec, Value, Variable};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut spec = Spec::default();
    spec.name = "can".into();
    spec.budget = 30;
    spec.variables.push(Variable::continuous("radius", 1.0, 10.0));
    spec.objectives.push(Objective::new("area", Direction::Minimize));
    spec.simulator.name = "in-process".into();

    let mut optimizer = Optimizer::new(&spec)?;
    let (mut least, mut best) = (f64::INFINITY, 0.0);
    while let Some(proposal) = optimizer.ask() {
        let radius = proposal.point["radius"].as_f64().ok_or("the radius is no number")?;
        let area = std::f64::consts::TAU * radius * radius + 660.0 / radius;
        if area < least {
            (least, best) = (area, radius);
        }
        let outputs = Record::from([("area".into(), Value::Double(area))]);
        optimizer.tell(proposal.index, &Outcome::Succeeded(outputs));
    }
    println!("a radius of {best:.1} cm takes {least:.0} cm² of metal");
    Ok(())
}
