//! Particles that make, or turn into, those of another species.

use apus_abi::populations::{BirthInfo, Brood};
use apus_lanes::Portable;

use crate::columns::Columns;
use crate::hook::Call;
use crate::setup::hook_info;
use crate::{Now, Setup, Species, Stage, View};

/// A way in which active particles have children. The model lists their species in
/// [`Model::MAKES`](crate::Model::MAKES).
///
/// A child starts with a copy of every kept field that its parent has under the same name and type, and with
/// its share of the mass and of the other [extensive](crate::Field::extensive) ones. The rest are zero. It
/// joins the run at the end of the step, and a parent that is used up takes no part in the step's surveys.
pub trait Birth: Send + Sync + 'static {
    /// The fields of the parent, at [`Stage::Birth`].
    type Parent: View<Portable>;
    /// The fields of a child, at [`Stage::Born`]; `()` if none.
    type Child: View<Portable>;

    /// Called for each active particle.
    fn decide(&self, now: &Now, parent: &mut Self::Parent) -> Offspring;

    /// Called for each child, counted from 0, with the parent as `decide` left it; its `#[write]` members are
    /// zero again.
    fn bear(&self, _now: &Now, _parent: &Self::Parent, _order: u32, _child: &mut Self::Child) {}
}

/// The children of one particle in one step. New IDs derive from the parent's.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Offspring {
    /// It has none.
    None,
    /// It turns into this many equal children. The first keeps its ID.
    Convert(u32),
    /// One child takes this share of it, above 0 and below 1.
    Spawn(f32),
}

/// A birth with its type erased.
pub(crate) trait AnyBirth: Send + Sync {
    fn decide(&self, call: Call<'_>) -> Vec<Brood>;
    fn bear(&self, parents: Call<'_>, children: Columns<'_>, orders: &[u32]);
}

impl<B: Birth> AnyBirth for B {
    fn decide(&self, call: Call<'_>) -> Vec<Brood> {
        let brood = |row: usize| {
            call.row.set(row);
            let mut parent = B::Parent::load(&mut call.columns.at(row));
            let offspring = Birth::decide(self, call.now, &mut parent);
            parent.store(&mut call.columns.at(row));
            let (count, share) = match offspring {
                Offspring::None => return None,
                Offspring::Convert(count @ 1..) => (count, 1.0),
                Offspring::Spawn(share) if share > 0.0 && share < 1.0 => (1, share),
                _ => panic!("{offspring:?} is impossible"),
            };
            Some(Brood { row: row as u32, count, share })
        };
        (0..call.columns.rows()).filter_map(brood).collect()
    }

    fn bear(&self, parents: Call<'_>, children: Columns<'_>, orders: &[u32]) {
        for (row, &order) in orders.iter().enumerate() {
            parents.row.set(row);
            let (parent, mut child) =
                (B::Parent::load(&mut parents.columns.at(row)), B::Child::load(&mut children.at(row)));
            Birth::bear(self, parents.now, &parent, order, &mut child);
            child.store(&mut children.at(row));
        }
    }
}

impl Setup {
    /// Lets one species have children of another, which is not gas. Births run in the order of the models, and
    /// a particle that one has used up has no children by the next.
    pub fn birth<B: Birth>(&mut self, parent: Species, child: Species, birth: B) {
        self.plan.births.push(BirthInfo {
            parent: hook_info::<B>(parent, Stage::Birth, B::Parent::fields()),
            child: hook_info::<B>(child, Stage::Born, B::Child::fields()),
        });
        self.births.push(Box::new(birth));
    }
}
