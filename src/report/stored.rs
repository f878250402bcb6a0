//! A result as the Python package keeps it. Pickles of every release are among them, so any field that was added may be missing.

use ndarray::{Array2, Array4, Axis};
use num_complex::Complex64;
use serde::de::DeserializeOwned;
use serde_json::Value;

use super::figures::view::View;
use super::figures::{self, bands, curves, lattice, zone};
use crate::band::Band;
use crate::error::{Error, Result};
use crate::mesh::Mesh;
use crate::model::{Lattice, Model};
use crate::observables::function::WannierFunction;
use crate::operator::outline::PlaneWaveBasis;
use crate::plot::Panel;
use crate::study::inspect::path::corners;
use crate::study::on_mesh::summary::{GroupFunction, MeshSummary};
use crate::study::wannier::isolated_lattice_model;
use crate::vector::Reduced;

/// A result's JSON with its arrays and its model. It serves the Python package, and is no part of the API.
#[doc(hidden)]
pub struct Stored {
    pub document: Value,
    pub model: Option<Model>,
    /// The functions' amplitudes, by row, column, site and function.
    pub amplitudes: Option<Array4<Complex64>>,
    pub potential: Option<Array2<f64>>,
    pub curvature: Option<Array2<f64>>,
    pub metric: Option<Array2<f64>>,
    pub phases: Option<Array2<f64>>,
    pub spreads: Option<Array2<f64>>,
}

impl Stored {
    /// The panels of the result's report that say most, or those of its functions' `components`, as JSON.
    pub fn figure(&self, components: bool) -> Result<String> {
        let lattice = &Lattice::new(self.field("/model/lattice")?)?;
        let panels = match self.field::<String>("/command")?.as_str() {
            _ if components => self.components()?,
            "wannier" => self.wannier(lattice)?,
            "continuum" => self.maps(lattice)?,
            "scan" => {
                let [measured, predicted] =
                    ["/modified_variance", "/finite_spread"].map(|name| self.table(name));
                zone::scan_panels(View::first_zone(lattice), &self.vortices()?, &measured?, &predicted?)
            }
            "converge" => {
                let meshes: Vec<MeshSummary> = self.field("/meshes")?;
                let ladder =
                    curves::convergence(&meshes, &self.field("/limit")?, self.field("/theory/log_slope")?);
                let tail = curves::tail(lattice, self.field("/chern")?, &self.field::<Vec<_>>("/tail")?);
                ladder.panels.into_iter().take(1).chain(tail.panels).collect()
            }
            "polarization" => {
                let parameter = &self.field::<String>("/parameter")?;
                let points = &self.field::<Vec<_>>("/points")?;
                curves::polarization(&curves::Swept {
                    lattice,
                    parameter,
                    last_band: self.bands()?[1],
                    points,
                })
                .panels
            }
            _ => self.inspection()?,
        };
        Ok(figures::as_json(
            panels,
            self.field::<Option<_>>("/model/units")?.as_ref(),
            &self.field::<String>("/model/name")?,
        ))
    }

    /// The lattice model, as [`Localization::lattice_model`](crate::Localization::lattice_model) gives it.
    pub fn lattice_model(&self) -> Result<Model> {
        let model = self.model.as_ref().ok_or_else(|| Error::Input("overlaps hold no Hamiltonian".into()))?;
        let (band, functions) = self.functions(model)?;
        let centre = self.field::<Option<Reduced>>("/continuum/centre")?.unwrap_or_default();
        let vortices: Vec<Reduced> = self.field("/mesh/vortices")?;
        isolated_lattice_model(model, &band, &functions, centre, &self.summaries()?, &vortices)
    }

    fn field<T: DeserializeOwned>(&self, pointer: &str) -> Result<T> {
        T::deserialize(self.document.pointer(pointer).unwrap_or(&Value::Null)).map_err(|fault| {
            Error::Input(format!("the result's field {pointer} is not as chernier wrote it: {fault}"))
        })
    }

    /// The table at a JSON `pointer`. JSON has null for an infinity.
    fn table(&self, pointer: &str) -> Result<Array2<f64>> {
        let rows: Vec<Vec<Option<f64>>> = self.field(pointer)?;
        Ok(Array2::from_shape_fn(self.field::<[usize; 2]>("/grid")?, |(i, j)| {
            rows[i][j].unwrap_or(f64::INFINITY)
        }))
    }

    fn bands(&self) -> Result<[usize; 2]> {
        self.field("/bands").or_else(|_| Ok([self.field("/band")?; 2]))
    }

    fn vortices(&self) -> Result<Vec<Reduced>> {
        self.field("/continuum/vortices")
    }

    fn summaries(&self) -> Result<Vec<GroupFunction>> {
        self.field("/functions").or_else(|_| {
            let MeshSummary { spread, modified_variance, .. } = self.field("/mesh")?;
            Ok(vec![GroupFunction {
                centre: self.field("/mesh/centre")?,
                spread,
                modified_variance,
                vortex_share: 1.0,
                rotation: None,
                component_weights: Vec::new(),
            }])
        })
    }

    fn functions(&self, model: &Model) -> Result<(Band, Vec<WannierFunction>)> {
        let mut band = Band::new(model, self.bands()?, self.field("/options/tolerance")?)?;
        // A basis may have been enlarged to meet the tolerance.
        let used = self.field::<Option<PlaneWaveBasis>>("/continuum/basis")?.map(|basis| basis.plane_waves);
        while band.outline().basis.map(|basis| basis.plane_waves) < used
            && let Some(finer) = band.finer()
        {
            band = finer;
        }
        let mesh = Mesh::of_sites(band.outline(), self.field("/mesh/size")?)?;
        let mesh = Mesh { origin: self.field("/mesh/origin")?, ..mesh };
        let each = self.amplitudes.iter().flat_map(|amplitudes| amplitudes.axis_iter(Axis(3)));
        Ok((
            band,
            each.map(|amplitudes| WannierFunction::of_amplitudes(&mesh, amplitudes))
                .collect::<Result<_>>()?,
        ))
    }

    fn components(&self) -> Result<Vec<Panel>> {
        let model =
            self.model.as_ref().filter(|model| !model.components().is_empty() && self.amplitudes.is_some());
        let model = model.ok_or_else(|| {
            Error::Input("only the Wannier functions of a plane-wave model have components".into())
        })?;
        let (functions, summaries) = (self.functions(model)?.1, self.summaries()?);
        let figures = functions
            .iter()
            .zip(&summaries)
            .filter_map(|(function, summary)| lattice::components(model, function, summary));
        Ok(figures.flat_map(|figure| figure.panels).collect())
    }

    fn inspection(&self) -> Result<Vec<Panel>> {
        let Some(model) = &self.model else {
            return Ok(bands::ranges(&self.field::<Vec<_>>("/bands")?).panels);
        };
        // JSON has null for an infinity, and the first results had no path and no gaps.
        let window = self.field::<Option<[Option<f64>; 2]>>("/options/window")?;
        let survey = bands::Survey {
            bands: &self.field::<Vec<_>>("/bands")?,
            gaps: &self.field::<Option<Vec<_>>>("/gaps")?.unwrap_or_default(),
            path: &self
                .field::<Option<Vec<_>>>("/path")?
                .map_or_else(|| corners(model.lattice(), &[]), Ok)?,
            window: window
                .map(|[low, high]| [low.unwrap_or(f64::NEG_INFINITY), high.unwrap_or(f64::INFINITY)]),
            occupied: self
                .field::<Option<_>>("/occupied")?
                .filter(|_| self.document.pointer("/options/bands").is_none()),
        };
        let wilson = self.field::<Option<_>>("/wilson")?.map(|spectrum| bands::wilson(&spectrum));
        Ok([bands::bands(model, &survey)?]
            .into_iter()
            .chain(wilson)
            .flat_map(|figure| figure.panels)
            .collect())
    }

    /// The maps of the curvature, the metric and the potential, as far as they were kept.
    fn maps(&self, lattice: &Lattice) -> Result<Vec<Panel>> {
        let peaks = self.field::<Option<Vec<_>>>("/continuum/peaks")?.unwrap_or_default();
        let vortices = self.vortices()?;
        let kept = [(zone::CURVATURE, &self.curvature), (zone::POTENTIAL, &self.potential)];
        let map = |(quantity, values): (zone::Quantity, &Option<_>)| {
            Some(quantity.map(lattice, values.clone()?, &peaks, &vortices))
        };
        let [curvature, potential] = kept.map(map);
        let metric = self.metric.as_ref().map(|values| zone::metric(lattice, values, &vortices));
        Ok([curvature, metric, potential].into_iter().flatten().collect())
    }

    fn wannier(&self, lattice: &Lattice) -> Result<Vec<Panel>> {
        let MeshSummary { origin, vortices, .. } = self.field("/mesh")?;
        let summaries = self.summaries()?;
        if let (None, Some(curvature)) = (&self.model, &self.curvature) {
            return Ok(
                zone::landscape(lattice, &self.field("/mesh")?, curvature, self.spreads.as_ref())?.panels
            );
        }
        // Earlier results of overlaps have no curvature.
        let Some(model) = &self.model else {
            let phases = self.phases.as_ref().map(|phases| zone::phases(lattice, origin, &vortices, phases));
            return Ok(phases.unwrap_or_else(|| lattice::centres(lattice, &summaries, &vortices)).panels);
        };
        let mut panels =
            lattice::overview(model, &self.functions(model)?.1, &summaries, self.field("/chern")?);
        if self.potential.is_some() {
            panels.extend(self.maps(lattice)?.pop());
        }
        Ok(panels)
    }
}
