//! Describes types to the machine, which narrows a logic variable by trying each constructor of its type.

use crate::graph;
use crate::names::{ConstructorId, DataId};
use crate::typed::Checked;
use crate::types::{Head, TypeId, Types};
use segue_vm::bytecode::{DataType, Domain, shape};

/// A type as narrowing sees it. `parameters` are those of the declaration that it stands in.
pub fn domain(types: &Types<'_>, known: TypeId, parameters: &[TypeId]) -> Domain {
    let all = |arguments: &[TypeId]| {
        arguments.iter().map(|&argument| domain(types, argument, parameters)).collect()
    };
    match types.applied(known) {
        Some((Head::Data(DataId::INT), _)) => Domain::Int,
        Some((Head::Data(data), arguments)) => Domain::Data(data.0, all(arguments)),
        Some((Head::Tuple, items)) => Domain::Tuple(all(items)),
        _ => parameters
            .iter()
            .position(|&own| own == types.resolve(known))
            .map_or(Domain::Unknown, |index| Domain::Parameter(index as u32)),
    }
}

/// The declared types from the number `first` on, each with its constructors in the order that narrowing tries them.
pub fn data_types(Checked { program, types, names }: Checked<'_, '_>, first: usize) -> Vec<DataType> {
    fn mentioned(domain: &Domain, types: &mut Vec<u32>) {
        if let Domain::Data(_, arguments) | Domain::Tuple(arguments) = domain {
            types.extend(if let Domain::Data(data, _) = domain { Some(*data) } else { None });
            arguments.iter().for_each(|argument| mentioned(argument, types));
        }
    }
    let all_mentioned = |fields: &[Domain]| {
        let mut types = Vec::new();
        fields.iter().for_each(|field| mentioned(field, &mut types));
        types
    };
    let describe = |id: DataId| {
        let (data, declared) = (&program.data[id], &names.data[id]);
        let case = |&constructor: &ConstructorId| {
            let fields = program.constructors[constructor].fields.iter();
            (constructor.shape(), fields.map(|&field| domain(types, field, data.parameters)).collect())
        };
        let cases = match id {
            DataId::BOOL => Some(vec![(shape::FALSE, Vec::new()), (shape::TRUE, Vec::new())]),
            DataId::NEVER => Some(Vec::new()),
            _ => data.is_transparent.then(|| declared.constructors.iter().map(case).collect()),
        };
        DataType { name: data.name.into(), cases }
    };
    // No earlier type mentions these, so none is in a cycle with them.
    let numbers = first as u32..program.data.len() as u32;
    let mut types: Vec<_> = numbers.clone().map(DataId).map(describe).collect();
    let inside = |data: u32| {
        let cases = types[data as usize - first].cases.iter().flatten();
        cases.flat_map(|case| all_mentioned(&case.1)).filter(|other| numbers.contains(other)).collect()
    };
    for cycle in graph::components(numbers.clone(), inside) {
        for cases in cycle
            .iter()
            .filter_map(|&data| types[data as usize - first].cases.take().map(|cases| (data, cases)))
            .collect::<Vec<_>>()
        {
            let (data, mut cases) = cases;
            cases.sort_by_key(|case| all_mentioned(&case.1).iter().any(|other| cycle.contains(other)));
            types[data as usize - first].cases = Some(cases);
        }
    }
    types
}
