//! What every variable holds on one path. Copies share all that they have not changed, so a branch costs nothing and
//! a merge visits only the differences.

use std::rc::Rc;

use super::graph::Node;

const BITS: u32 = 4;
const WIDTH: usize = 1 << BITS;

/// The number of one scalar of a variable, or of a phi.
pub type Slot = u32;

#[derive(Clone)]
enum Tree {
    Leaf([Node; WIDTH]),
    /// With the shift that brings a slot's digit for this level down.
    Branch(u32, [Slots; WIDTH]),
}

#[derive(Clone)]
pub struct Slots(Rc<Tree>);

fn digit(slot: Slot, shift: u32) -> usize {
    (slot >> shift) as usize % WIDTH
}

impl Slots {
    pub fn new(count: Slot) -> Self {
        let shifts = (BITS..Slot::BITS).step_by(BITS as usize).take_while(|shift| count >> shift != 0);
        shifts.fold(Self(Tree::Leaf([Node::ABSENT; WIDTH]).into()), |empty, shift| {
            Self(Tree::Branch(shift, std::array::from_fn(|_| empty.clone())).into())
        })
    }

    pub fn get(&self, slot: Slot) -> Node {
        match &*self.0 {
            Tree::Leaf(nodes) => nodes[digit(slot, 0)],
            Tree::Branch(shift, parts) => parts[digit(slot, *shift)].get(slot),
        }
    }

    pub fn set(&mut self, slot: Slot, node: Node) {
        match Rc::make_mut(&mut self.0) {
            Tree::Leaf(nodes) => nodes[digit(slot, 0)] = node,
            Tree::Branch(shift, parts) => parts[digit(slot, *shift)].set(slot, node),
        }
    }

    /// Lists each slot that differs, with both nodes. Returns how many parts it had to look into.
    pub fn differences(&self, other: &Self, first: Slot, found: &mut Vec<(Slot, Node, Node)>) -> usize {
        match (&*self.0, &*other.0) {
            _ if Rc::ptr_eq(&self.0, &other.0) => 0,
            (Tree::Branch(shift, own), Tree::Branch(_, other)) => {
                let parts = (0..).zip(own.iter().zip(other));
                1 + parts
                    .map(|(nth, (own, other))| own.differences(other, first + (nth << shift), found))
                    .sum::<usize>()
            }
            (Tree::Leaf(own), Tree::Leaf(other)) => {
                let pairs = (first..).zip(own.iter().zip(other)).map(|(slot, (&own, &other))| (slot, own, other));
                found.extend(pairs.filter(|(_, own, other)| own != other));
                1
            }
            _ => unreachable!("all copies have one shape"),
        }
    }
}
