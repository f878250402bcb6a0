//! A back end as the studies see it, with its array types hidden.

use std::sync::Arc;

use ndarray::Array3;
use num_complex::Complex64;

use super::job::Job;
use super::modified_variance::modified_variances;
use super::scanner::{Scanner, scanner};
use super::solve::{Solution, solve};
use crate::backend::Backend;
use crate::eigensolver::interface::Eigensolver;
use crate::error::Result;
use crate::mesh::Mesh;
use crate::mesh::pair_sum::PairSum;
use crate::method::BackendInfo;

pub trait AnyBackend: Sync {
    fn describe(&self) -> BackendInfo;
    fn eigensolver(&self) -> Arc<dyn Eigensolver>;
    fn bytes(&self, mesh: &Mesh, sum: PairSum) -> f64;
    fn solve(&self, job: &Job) -> Result<Solution>;
    fn modified_variances(
        &self,
        job: &Job,
        count: usize,
        states: &dyn Fn(usize) -> Array3<Complex64>,
    ) -> Result<Vec<f64>>;
    fn scanner<'a>(&'a self, job: &'a Job, positions: usize) -> Scanner<'a>;
}

impl<B: Backend> AnyBackend for B {
    fn describe(&self) -> BackendInfo {
        self.info()
    }

    fn eigensolver(&self) -> Arc<dyn Eigensolver> {
        Backend::eigensolver(self)
    }

    fn bytes(&self, mesh: &Mesh, sum: PairSum) -> f64 {
        self.memory(mesh, sum)
    }

    fn solve(&self, job: &Job) -> Result<Solution> {
        solve(self, job)
    }

    fn modified_variances(
        &self,
        job: &Job,
        count: usize,
        states: &dyn Fn(usize) -> Array3<Complex64>,
    ) -> Result<Vec<f64>> {
        modified_variances(self, job, count, states)
    }

    fn scanner<'a>(&'a self, job: &'a Job, positions: usize) -> Scanner<'a> {
        scanner(self, job, positions)
    }
}
