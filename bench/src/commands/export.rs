//! `saea-bench export`

use anyhow::Result;
use saea_bench::Algorithm;

use crate::lab::Lab;
use crate::store::{Job, Run};

#[derive(clap::Args)]
pub(crate) struct Args {
    /// Only these, each as `NAME[:OPTION=VALUE]…`, and with any further options
    #[arg(value_delimiter = ',')]
    algorithms: Vec<Algorithm>,
    /// Add a row for each improvement before a run's last row
    #[arg(long)]
    curves: bool,
}

pub(crate) fn execute(args: &Args, lab: &Lab) -> Result<String> {
    let mut csv = csv::Writer::from_writer(Vec::new());
    let header = "algorithm,function,dim,lower,upper,shifted,budget,seed,evaluations,best,seconds";
    csv.write_record(header.split(','))?;
    for Run { job, trace, seconds } in lab.store().runs(&args.algorithms)? {
        let Job { algorithm, case, seed } = job;
        let (lower, upper) = case.bounds.unzip();
        let run =
            (algorithm, case.function, case.dim, lower, upper, case.shifted, case.budget, seed);
        for &(evaluations, best) in trace.improvements() {
            if args.curves && evaluations < trace.evaluations {
                csv.serialize((&run, evaluations, best, None::<f64>))?;
            }
        }
        csv.serialize((&run, trace.evaluations, trace.best(), seconds))?;
    }
    Ok(String::from_utf8(csv.into_inner()?)?)
}
