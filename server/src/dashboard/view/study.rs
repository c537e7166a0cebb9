//! Assembles a study's page from its sections.

use maud::{Markup, html};

use super::{
    best_design, convergence, failures, front, headline, insight, layout, parallel, study_file,
    timeline,
};
use crate::dashboard::sensitivity::Sensitivity;
use crate::dashboard::study_data::StudyData;

/// The evaluations whose variables [`overview`] shows.
pub(in crate::dashboard) fn needed_designs(data: &StudyData) -> Vec<u32> {
    let baseline = data.baseline().map(|baseline| baseline.row.number);
    let centre = match data.sensitivity {
        Sensitivity::Fitted { centre, .. } => Some(centre),
        _ => None,
    };
    baseline
        .into_iter()
        .chain(centre)
        .chain(front::listed(data))
        .chain(parallel::drawn(data))
        .collect()
}

/// The sections of a study's page that come before its table.
pub(in crate::dashboard) fn overview(data: &StudyData) -> Markup {
    html! {
        (headline::headline(data))
        (front::front(data))
        (convergence::convergence(data))
        (best_design::best_design(data))
        (failures::failures(data))
        (insight::insight(data))
        (parallel::parallel(data))
        (timeline::timeline(data))
    }
}

/// The whole page.
pub(in crate::dashboard) fn study(data: &StudyData, overview: Markup, table: Markup) -> Markup {
    let content = html! { (overview) (table) (study_file::section(data)) };
    if data.is_live {
        layout::live(&data.spec.name, content)
    } else {
        layout::report(&data.spec.name, data.now, content)
    }
}
