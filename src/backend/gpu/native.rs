//! Two things that wgpu offers only through the graphics API beneath it.

#![allow(unsafe_code)]

use wgpu::hal::{self, Device as _};

/// A buffer for kernels and copies that wgpu does not fill with zeros first, which would cost a trip through all of it.
/// Returns `None` if the API refuses, and wgpu's own call then tells why.
pub fn uncleared_buffer(device: &wgpu::Device, wanted: &wgpu::BufferDescriptor) -> Option<wgpu::Buffer> {
    let buffer = None;
    #[cfg(any(windows, target_os = "linux"))]
    let buffer = buffer.or_else(|| uncleared::<hal::api::Vulkan>(device, wanted));
    #[cfg(windows)]
    let buffer = buffer.or_else(|| uncleared::<hal::api::Dx12>(device, wanted));
    #[cfg(target_vendor = "apple")]
    let buffer = buffer.or_else(|| uncleared::<hal::api::Metal>(device, wanted));
    buffer
}

fn uncleared<A: hal::Api>(device: &wgpu::Device, wanted: &wgpu::BufferDescriptor) -> Option<wgpu::Buffer> {
    use wgpu::BufferUses as Uses;
    let native = hal::BufferDescriptor {
        label: None,
        size: wanted.size,
        usage: Uses::STORAGE_READ_ONLY | Uses::STORAGE_READ_WRITE | Uses::COPY_SRC | Uses::COPY_DST,
        memory_flags: hal::MemoryFlags::empty(),
    };
    // SAFETY: the buffer is made on this device, with the size and the uses that wgpu is told, and is not empty. wgpu
    // asks for initialised contents so that no stale data is read. The host cannot map this buffer, and no kernel or copy
    // reads a word before it is written, which the tests check by starting every buffer as NaN.
    unsafe {
        let (buffer, _) = device.as_hal::<A>()?.create_buffer(&native).ok()?;
        Some(device.create_buffer_from_hal::<A>(buffer, wanted))
    }
}

/// The size of a card's own memory, which only Vulkan tells here.
#[cfg(any(windows, target_os = "linux"))]
pub fn card_memory(adapter: &wgpu::Adapter) -> Option<u64> {
    const DEVICE_LOCAL: u32 = 1;
    // SAFETY: the handles belong to an adapter that outlives this call, which only reads its properties.
    let memory = unsafe {
        let vulkan = adapter.as_hal::<hal::api::Vulkan>()?;
        vulkan
            .shared_instance()
            .raw_instance()
            .get_physical_device_memory_properties(vulkan.raw_physical_device())
    };
    let own = memory.memory_heaps_as_slice().iter().filter(|heap| heap.flags.as_raw() & DEVICE_LOCAL != 0);
    own.map(|heap| heap.size).max()
}

#[cfg(not(any(windows, target_os = "linux")))]
pub fn card_memory(_: &wgpu::Adapter) -> Option<u64> {
    None
}
