//! Finding adapters, and what one of them allows.

use std::sync::OnceLock;
use std::time::Duration;

use serde::Serialize;

use super::fault::Fault;
use super::visible::{Card, visible_cards};
use crate::method::Precision;

/// An adapter that the GPU back end could use.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Device {
    /// The adapter's number for `--device`. It counts from 1, with the most promising first.
    pub number: usize,
    /// The name that the driver gives the adapter.
    pub name: String,
    /// The kind of adapter: `discrete`, `integrated`, `virtual`, `software` or `other`.
    pub kind: &'static str,
    /// Whether the adapter is a program on the CPU, whose timings say nothing about a GPU.
    pub software: bool,
    /// The graphics API: `vulkan`, `metal` or `dx12`.
    pub api: &'static str,
    /// The driver's name and version.
    pub driver: String,
    /// The largest buffer that a kernel can use. Larger arrays are split.
    pub buffer_bytes: u64,
}

/// All adapters, in the order of preference.
///
/// The drivers are loaded once and never unloaded. NVIDIA's can crash when a process makes two Vulkan instances at once, or many
/// in turn. No driver survives `fork`, so the child of a process that has loaded them is refused.
pub fn adapters() -> Result<&'static [(Device, wgpu::Adapter)], Fault> {
    static OWNER: OnceLock<u32> = OnceLock::new();
    static ADAPTERS: OnceLock<Vec<(Device, wgpu::Adapter)>> = OnceLock::new();
    if *OWNER.get_or_init(std::process::id) != std::process::id() {
        return Err(Fault::Forked);
    }
    if ADAPTERS.get().is_none() {
        // A driver that runs out of address space does not fail, but crashes.
        const LIBRARIES: u64 = 600 << 20;
        let need = LIBRARIES + address_space_of_threads();
        if let Some(left) = crate::limits::address_space_left().filter(|&left| left < need) {
            return Err(Fault::AddressSpace { need, left });
        }
    }
    Ok(ADAPTERS.get_or_init(load_drivers))
}

/// The threads that compile kernels. A software driver starts two more pools of about this size.
pub fn compiler_threads() -> usize {
    std::thread::available_parallelism().map_or(1, |cores| cores.get().min(16))
}

/// The address space that the compiler's threads and a software driver's two pools map once they are at work. Each thread
/// has a stack of 8 MiB, and glibc gives it a heap of 64 MiB.
pub fn address_space_of_threads() -> u64 {
    3 * compiler_threads() as u64 * (72 << 20)
}

fn load_drivers() -> Vec<(Device, wgpu::Adapter)> {
    use wgpu::DeviceType::{Cpu, DiscreteGpu, IntegratedGpu, Other, VirtualGpu};
    const KINDS: [(wgpu::DeviceType, &str); 5] = [
        (DiscreteGpu, "discrete"),
        (IntegratedGpu, "integrated"),
        (VirtualGpu, "virtual"),
        (Other, "other"),
        (Cpu, "software"),
    ];
    let settings = wgpu::InstanceDescriptor {
        flags: wgpu::InstanceFlags::empty(),
        ..wgpu::InstanceDescriptor::new_without_display_handle()
    };
    let instance = wgpu::Instance::new(settings.with_env());
    let found = pollster::block_on(instance.enumerate_adapters(wgpu::Backends::all()));
    let of_kind = |(device_type, kind)| {
        found
            .iter()
            .filter(move |adapter| adapter.get_info().device_type == device_type)
            .map(move |a| (a, kind))
    };
    let describe = |((adapter, kind), number): ((&wgpu::Adapter, &'static str), usize)| {
        let info = adapter.get_info();
        let device = Device {
            number,
            kind,
            software: info.device_type == Cpu,
            api: info.backend.to_str(),
            driver: format!("{} {}", info.driver, info.driver_info).trim().to_owned(),
            name: info.name,
            buffer_bytes: Limits::new(&adapter.limits(), Precision::F32).buffer_bytes as u64,
        };
        (device, adapter.clone())
    };
    KINDS.into_iter().flat_map(of_kind).zip(1..).map(describe).collect()
}

/// Which adapters a job may be given.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Acceptable {
    Any,
    /// Any adapter except a software one, which is refused even if the user names it.
    Hardware,
}

/// The adapter to use, and a warning if it may not be the one that the user meant.
pub fn find(
    wanted: Option<&str>,
    acceptable: Acceptable,
) -> Result<(Device, wgpu::Adapter, Option<String>), Fault> {
    let mut found = adapters()?.to_vec();
    let mut warning = None;
    if let (None, Ok(visible)) = (wanted, std::env::var("CUDA_VISIBLE_DEVICES")) {
        let cards: Vec<Card> = found.iter().map(|(_, adapter)| Card::new(&adapter.get_info())).collect();
        let by_bus = std::env::var("CUDA_DEVICE_ORDER").is_ok_and(|order| order == "PCI_BUS_ID");
        match visible_cards(&cards, &visible, by_bus) {
            Some(allowed) => {
                let mut allowed = allowed.into_iter();
                let any_hardware = found.iter().any(|(device, _)| !device.software);
                found.retain(|_| allowed.next() == Some(true));
                if any_hardware && found.iter().all(|(device, _)| device.software) {
                    return Err(Fault::NoneVisible);
                }
            }
            None => {
                warning = Some(format!(
                    "CUDA_VISIBLE_DEVICES={visible} could not be matched with the adapters, so this job may be on another job's \
                     card; choose one with --device"
                ));
            }
        }
    }
    let devices: Vec<Device> = found.iter().map(|(device, _)| device.clone()).collect();
    let (device, adapter) =
        found.swap_remove(choose(&devices, wanted, acceptable, crate::launcher::local_rank())?);
    if device.software && wanted.is_none() {
        warning = Some(format!(
            "no hardware GPU was found, so the kernels ran on {}, which imitates one on the CPU and is much slower than \
             --backend cpu. If this machine has a card, its driver did not load; `VK_LOADER_DEBUG=error chernier devices` \
             shows why",
            device.name
        ));
    }
    Ok((device, adapter, warning))
}

/// The index of the one of `devices` to use. Of those that fit equally well, processes on one node take turns by
/// `local_rank`.
fn choose(
    devices: &[Device],
    wanted: Option<&str>,
    acceptable: Acceptable,
    local_rank: usize,
) -> Result<usize, Fault> {
    let named = |device: &&Device| match wanted.map(|wanted| (wanted, wanted.parse::<usize>())) {
        None => true,
        Some((_, Ok(number))) if (1..=devices.len()).contains(&number) => device.number == number,
        Some((part, _)) => device.name.to_lowercase().contains(&part.to_lowercase()),
    };
    if let (Some(wanted), false) = (wanted, devices.is_empty() || devices.iter().any(|device| named(&device)))
    {
        let names: Vec<String> =
            devices.iter().map(|device| format!("{} {}", device.number, device.name)).collect();
        return Err(Fault::UnknownName { wanted: wanted.into(), names });
    }
    let accepted = |device: &Device| acceptable == Acceptable::Any || !device.software;
    let fitting: Vec<(usize, &Device)> =
        devices.iter().enumerate().filter(|(_, device)| named(device) && accepted(device)).collect();
    let Some((_, best)) = fitting.first() else {
        return Err(match acceptable {
            Acceptable::Any => Fault::NoAdapter,
            Acceptable::Hardware => Fault::NoHardware,
        });
    };
    // One card can appear under two APIs.
    let peers: Vec<_> =
        fitting.iter().filter(|(_, device)| (device.kind, device.api) == (best.kind, best.api)).collect();
    Ok(peers[local_rank % peers.len()].0)
}

/// The adapter's limits, to which arrays and dispatches are cut.
#[derive(Debug, Clone, Copy)]
pub struct Limits {
    pub precision: Precision,
    pub buffer_bytes: usize,
    /// The most workgroups along one axis of a dispatch.
    pub workgroups: usize,
    /// Threads in a workgroup: a power of four.
    pub workgroup: usize,
    /// The most threads that a workgroup can have.
    pub most_threads: usize,
    /// The real numbers that kernels may keep in the memory of a workgroup.
    pub workgroup_reals: usize,
    /// The most operations in a dispatch and in a submission. That is a fifth of a second at 10¹¹ a second, which a weak
    /// integrated GPU reaches, where desktop watchdogs allow two seconds.
    pub work: usize,
    /// The bytes that buffers may take, if that is known.
    pub memory: Option<u64>,
    /// How long the host waits for a submission before it gives the device up. A card without a display has no watchdog.
    pub time_out: Duration,
}

impl Limits {
    pub fn new(allowed: &wgpu::Limits, precision: Precision) -> Self {
        let workgroup_reals =
            allowed.max_compute_workgroup_storage_size.min(32_768) as usize / precision.bytes();
        let most_threads =
            allowed.max_compute_invocations_per_workgroup.min(allowed.max_compute_workgroup_size_x) as usize;
        // A reduction takes up to five numbers for each thread.
        let invocations = (workgroup_reals / 8).min(most_threads);
        Self {
            buffer_bytes: allowed.max_storage_buffer_binding_size.min(allowed.max_buffer_size).min(1 << 30)
                as usize,
            workgroups: allowed.max_compute_workgroups_per_dimension.min(65_535) as usize,
            workgroup: 4_usize.pow(invocations.clamp(4, 256).ilog(4)),
            most_threads,
            workgroup_reals,
            precision,
            work: 1 << 34,
            memory: None,
            time_out: Duration::from_secs(60),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ranks_share_out_the_best_adapters_and_auto_takes_only_hardware() {
        let kinds = [
            ("RTX 4090", "discrete"),
            ("RTX 4090", "discrete"),
            ("Iris", "integrated"),
            ("llvmpipe", "software"),
        ];
        let device = |((name, kind), number): ((&str, &'static str), usize)| Device {
            number,
            name: name.into(),
            kind,
            software: kind == "software",
            api: "vulkan",
            driver: String::new(),
            buffer_bytes: 0,
        };
        let devices: Vec<Device> = kinds.into_iter().zip(1..).map(device).collect();
        assert_eq!([0, 1, 2].map(|rank| choose(&devices, None, Acceptable::Any, rank).unwrap()), [0, 1, 0]);
        assert_eq!(
            ["iris", "4", "4090"].map(|name| choose(&devices, Some(name), Acceptable::Any, 1).unwrap()),
            [2, 3, 1]
        );
        assert!(matches!(choose(&devices, Some("llvm"), Acceptable::Hardware, 0), Err(Fault::NoHardware)));
        assert!(matches!(choose(&devices[3..], None, Acceptable::Hardware, 0), Err(Fault::NoHardware)));
        assert_eq!(choose(&devices[2..], None, Acceptable::Hardware, 0).unwrap(), 0);
        let unknown =
            crate::error::Error::from(choose(&devices, Some("Radeon"), Acceptable::Any, 0).unwrap_err());
        assert!(unknown.to_string().contains("3 Iris"));
    }
}
