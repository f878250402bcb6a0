//! What every study reports of one mesh.

use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};
use crate::gauge::group::GroupGauge;
use crate::gauge::group::overlaps::GroupOverlaps;
use crate::gauge::group::spread::Function;
use crate::gauge::group::symmetry::choose::SymmetrySummary;
use crate::gauge::solve::Solution;
use crate::mesh::Mesh;
use crate::mesh::faces::Face;
use crate::vector::Reduced;

/// One Wannier function of a band or a group.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct GroupFunction {
    /// The function's centre. Of its images, this is the nearest to the orbitals.
    pub centre: Reduced,
    /// The function's Marzari–Vanderbilt spread.
    pub spread: f64,
    /// The paper's modified variance. Overlaps alone cannot give it.
    pub modified_variance: Option<f64>,
    /// The function's share of the vortices, and so of the weight in the 1/r² tail: 0 for a smooth function, and 1 for a
    /// Chern function.
    pub vortex_share: f64,
    /// The order of the largest rotation about the function's centre that keeps its density. Overlaps alone cannot give it.
    #[serde(default)]
    pub rotation: Option<u32>,
    /// The function's weight in each component of a plane-wave model. Only `wannier` gives it.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub component_weights: Vec<f64>,
}

/// Results that belong to the functions on one mesh. Spreads are sums over the functions.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct MeshSummary {
    /// The mesh's sides N1 and N2.
    pub size: [usize; 2],
    /// The mesh's first point.
    pub origin: Reduced,
    /// The circumcentres of the faces that hold the vortices.
    pub vortices: Vec<Reduced>,
    /// The Wannier centre of a single band.
    pub centre: Option<Reduced>,
    /// The gauge-invariant part of `spread`.
    pub invariant_spread: f64,
    /// The Marzari–Vanderbilt spread.
    pub spread: f64,
    /// The spread of the functions without a vortex. There are none if the vortices are shared.
    pub smooth_spread: Option<f64>,
    /// The Stengel–Spaldin spread of a group.
    pub stengel_spaldin_spread: Option<f64>,
    /// The part of `spread` that is across the sheet, if a group's `.mmn` has overlaps in that direction.
    pub across_sheet: Option<f64>,
    /// The paper's modified variance. Overlaps alone cannot give it.
    pub modified_variance: Option<f64>,
    /// The R of the modified variance, in the model's unit of length.
    pub cutoff: Option<f64>,
    /// The largest angle by which another step would rotate a state.
    pub residual: f64,
    /// The evaluations of a group's cost on this mesh, or the steps of a single band's relaxation.
    pub iterations: usize,
    /// Whether the optimisation converged.
    #[serde(default)]
    pub converged: bool,
    /// The symmetries that a model's group has on this mesh, and whether the functions keep them.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub symmetries: Vec<SymmetrySummary>,
}

impl MeshSummary {
    /// The summary of a single band, whose vortices are on these `faces`. Without a `cutoff`, it has no modified variance.
    pub(crate) fn of_band(
        mesh: &Mesh,
        faces: &[Face],
        solution: &Solution,
        cutoff: Option<f64>,
    ) -> (Self, Vec<GroupFunction>) {
        let &Solution { centre, invariant_spread, spread, residual, iterations, .. } = solution;
        let modified_variance = cutoff.map(|_| solution.modified_variance);
        let summary = Self {
            size: mesh.size,
            origin: mesh.origin,
            vortices: faces.iter().map(|&face| mesh.centre_of(face)).collect(),
            centre: Some(centre),
            invariant_spread,
            spread,
            smooth_spread: faces.is_empty().then_some(spread),
            stengel_spaldin_spread: None,
            across_sheet: None,
            modified_variance,
            cutoff,
            residual,
            iterations,
            converged: true,
            symmetries: Vec::new(),
        };
        let vortex_share = f64::from(!faces.is_empty());
        (
            summary,
            vec![GroupFunction {
                centre,
                spread,
                modified_variance,
                vortex_share,
                rotation: None,
                component_weights: Vec::new(),
            }],
        )
    }

    /// The summary of a group and its functions, as far as k space gives it.
    pub(crate) fn of_group(group: &GroupOverlaps, found: &GroupGauge) -> (Self, Vec<GroupFunction>) {
        let total = |count: usize, part: fn(&Function) -> f64| {
            found.functions[..count].iter().map(part).sum::<f64>().max(0.0)
        };
        let mesh = Self {
            size: group.mesh.size,
            origin: group.mesh.origin,
            vortices: found.faces.iter().map(|&face| group.mesh.centre_of(face)).collect(),
            centre: None,
            invariant_spread: group.invariant_spread(),
            spread: total(group.bands(), |function| function.marzari_vanderbilt),
            smooth_spread: (found.smooth > 0)
                .then(|| total(found.smooth, |function| function.marzari_vanderbilt)),
            stengel_spaldin_spread: Some(total(group.bands(), |function| function.stengel_spaldin)),
            across_sheet: group.across.map(|_| total(group.bands(), |function| function.across)),
            modified_variance: None,
            cutoff: None,
            residual: found.residual,
            iterations: found.evaluations,
            converged: found.converged,
            symmetries: found.symmetries.clone(),
        };
        let function = |(n, function): (usize, &Function)| GroupFunction {
            centre: function.place(group),
            spread: function.marzari_vanderbilt.max(0.0),
            modified_variance: None,
            vortex_share: found.shares[n],
            rotation: found.rotations.as_ref().map(|orders| orders[n]),
            component_weights: Vec::new(),
        };
        (mesh, found.functions.iter().enumerate().map(function).collect())
    }

    pub(crate) fn is_of_group(&self) -> bool {
        self.centre.is_none()
    }

    pub(crate) fn check(&self) -> Result<()> {
        if self.converged {
            return Ok(());
        }
        Err(Error::NotConverged(format!(
            "the optimisation on the {} x {} mesh did not converge in {} evaluations: a state would still turn by {:.1e}; \
             raise --max-iterations, or try another mesh",
            self.size[0], self.size[1], self.iterations, self.residual
        )))
    }
}
