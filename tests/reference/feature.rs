//! What the evaluator notes as it runs, to show that the generated programs reach every rule.

macro_rules! features {
    ($($name:ident)*) => {
        #[derive(Clone, Copy, Debug)]
        pub enum Feature { $($name),* }

        impl Feature {
            pub const ALL: &[Self] = &[$(Self::$name),*];
        }
    };
}

features! {
    Closure LocalFunction ManyArguments Guard NamedFields FieldUpdate Pipeline FloatArithmetic
    StructuralComparison Append Interpolation ArrayUpdate TopLevelLet
    ReturnClause ClauseResumesLast ClauseNeverResumes ClauseCaptures ResumedAgain
    ResumedUnderOtherHandlers HandlerShadowed MaskedHandler MaskedCatch Caught
    Elaborated ImplicitElab ArgumentByName
    Cooperation PairedRunner KernelBlock StateUpdate HiddenEnvironment RaisedAtTheCall
    RaisedPastTheRunner FinalReturn FinalRaise Signal RunnerStateCopied
    CancelByUnwinding CancelByDropping ResumedTwice
    Assignment CompoundAssignment AssignmentInClosure FieldPlace IndexPlace Index VariableCopied
    While ForRange ForItems ForGenerator Break Continue Return LetElse
    ExitThroughHandler ExitThroughRunner ExitThroughTry
    OrPattern RangePattern AsPattern ReturnArm Renamed Format
    MapUpdate MapIndex MapPlace SetUpdate Sort ForCollection TextFunction FloatFunction
    ModulePath Use PublicUse
    HeapWrite HeapModify HeapCopied ForeignReference
    Unified OccursCheck Narrowing OuterNarrowing VariableLeavesSearch
    TaskSwitch Await Sleep SenderWaits ReceiverWaits Select Deadline Deadlock
    TaskCancelled GroupCancelled ScopeWaits ScopeResumed TasksCopied
    Fault Exit EscapedException
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Features(u128);

impl Features {
    pub fn add(&mut self, feature: Feature) {
        self.0 |= 1 << feature as u128;
    }

    pub fn add_if(&mut self, condition: bool, feature: Feature) {
        self.0 |= u128::from(condition) << feature as u128;
    }

    pub fn iter(self) -> impl Iterator<Item = Feature> {
        Feature::ALL.iter().copied().filter(move |&feature| self.0 >> feature as u128 & 1 == 1)
    }
}
