//! Joining what models need to what they offer.

use apus_abi::plan::ServiceInfo;
use apus_sdk::derived::{Offer, join_claims};

use crate::{Error, Model, suggest};

/// Gives each need of each model a provider.
pub(crate) fn connect(models: &[Model]) -> Result<(), Error> {
    let offers = models.iter().flat_map(|model| {
        let offer = |(index, info): (usize, &ServiceInfo)| Offer {
            model: model.name().into(),
            info: info.clone(),
            provider: model.instance.offer(index),
        };
        model.plan.offers.iter().enumerate().map(offer)
    });
    let offers = join_claims(offers).map_err(Error)?;
    models.iter().try_for_each(|model| meet_needs(model, &offers))
}

fn meet_needs(model: &Model, offers: &[Offer]) -> Result<(), Error> {
    for (index, need) in model.plan.needs.iter().enumerate() {
        let name = &need.name;
        match offers.iter().filter(|offer| offer.info.name == *name).collect::<Vec<_>>()[..] {
            [] if need.optional => {}
            [] => {
                let hint = suggest(name, offers.iter().map(|offer| offer.info.name.as_str()));
                return Err(model.fault(format!(
                    "needs the service `{name}`{hint}, which no chosen model offers; choose one that does"
                )));
            }
            [offer] if (offer.info.inputs, offer.info.outputs) != (need.inputs, need.outputs) => {
                return Err(model.fault(format!(
                    "calls `{name}` with {} arguments for {} results, but `{}` takes {} for {}; correct one of them",
                    need.inputs, need.outputs, offer.model, offer.info.inputs, offer.info.outputs
                )));
            }
            [offer] => model.instance.connect(index, offer.provider),
            [first, second, ..] => {
                return Err(model.fault(format!(
                    "needs the service `{name}`, which both `{}` and `{}` offer; choose one of them",
                    first.model, second.model
                )));
            }
        }
    }
    Ok(())
}
