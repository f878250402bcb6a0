//! `CUDA_VISIBLE_DEVICES`, by which a batch system tells a job its cards. Vulkan knows nothing of it.

const NVIDIA: u32 = 0x10de;

/// What tells an adapter from the others.
#[derive(Clone)]
pub struct Card {
    nvidia: bool,
    name: String,
    /// The card's PCI address, if the driver gives one.
    bus: Option<String>,
    /// The card's identifier `GPU-…`, which NVIDIA's Linux driver lists under its PCI address.
    uuid: Option<String>,
}

impl Card {
    pub fn new(info: &wgpu::AdapterInfo) -> Self {
        let bus = Some(info.device_pci_bus_id.clone()).filter(|bus| !bus.is_empty());
        let listing = bus.as_ref().and_then(|bus| {
            std::fs::read_to_string(format!("/proc/driver/nvidia/gpus/{bus}/information")).ok()
        });
        let uuid = listing.and_then(|text| {
            text.lines().find_map(|line| Some(line.strip_prefix("GPU UUID:")?.trim().to_owned()))
        });
        Self { nvidia: info.vendor == NVIDIA, name: info.name.clone(), bus, uuid }
    }
}

/// Whether each of the `cards` may be used, unless the variable's `value` cannot be matched with them. The variable does
/// not speak of other makers' cards.
///
/// CUDA counts the fastest card first, and equal ones by their address, unless it is told to go `by_bus` alone. Its list
/// ends at the first number that is no card's.
pub fn visible_cards(cards: &[Card], value: &str, by_bus: bool) -> Option<Vec<bool>> {
    let mut nvidia: Vec<&Card> = cards.iter().filter(|card| card.nvidia).collect();
    nvidia.sort_by_key(|card| &card.bus);
    // One card can appear under two APIs.
    nvidia.dedup_by(|a, b| a.bus.is_some() && a.bus == b.bus);
    let known_order = nvidia.len() == 1
        || nvidia.iter().all(|card| card.bus.is_some() && (by_bus || card.name == nvidia[0].name));

    let mut chosen = Vec::new();
    for item in value.split(',').map(str::trim).filter(|item| !item.is_empty() && !nvidia.is_empty()) {
        let card = match item.parse::<i64>() {
            Ok(number) => match usize::try_from(number).ok().and_then(|number| nvidia.get(number)) {
                Some(card) => known_order.then_some(card)?,
                None => break,
            },
            Err(_) if item == "NoDevFiles" => break,
            Err(_) => {
                nvidia.iter().find(|card| card.uuid.as_ref().is_some_and(|uuid| uuid.starts_with(item)))?
            }
        };
        chosen.push(&card.bus);
    }
    Some(cards.iter().map(|card| !card.nvidia || chosen.contains(&&card.bus)).collect())
}

#[test]
fn numbers_and_uuids_are_matched_where_that_is_certain() {
    let card = |name: &str, bus: &str| Card {
        nvidia: name != "Iris",
        name: name.into(),
        bus: Some(format!("0000:{bus}:00.0")),
        uuid: Some(format!("GPU-{bus}00")),
    };
    let equal = [card("A100", "c1"), card("A100", "41"), card("A100", "81"), card("Iris", "02")];
    assert_eq!(visible_cards(&equal, "0, 2", false), Some(vec![true, true, false, true]));
    assert_eq!(visible_cards(&equal, "1,-1,0", false), Some(vec![false, false, true, true]));
    assert_eq!(visible_cards(&equal, "", false), Some(vec![false, false, false, true]));
    assert_eq!(visible_cards(&equal, "MIG-5", false), None);
    assert_eq!(visible_cards(&equal[3..], "MIG-5", false), Some(vec![true]));

    let mixed = [card("A100", "c1"), card("T4", "41")];
    assert_eq!(visible_cards(&mixed, "0", false), None);
    assert_eq!(visible_cards(&mixed, "0", true), Some(vec![false, true]));
    assert_eq!(visible_cards(&mixed, "GPU-c1", false), Some(vec![true, false]));
    let nameless = [0, 1].map(|_| Card { bus: None, uuid: None, ..card("A100", "") });
    assert_eq!(visible_cards(&nameless, "1", true), None);
    assert_eq!(visible_cards(&nameless[..1], "0", false), Some(vec![true]));
}
