"""SBML models for tests."""

import libsbml


class Builder:
    """A model with the species A and B in a compartment of size 2, made with libSBML alone."""

    def __init__(self, level=3, version=2):
        self.document = libsbml.SBMLDocument(level, version)
        self.model = self.document.createModel()
        self.add("Compartment", Id="cell", Size=2.0, Constant=True, SpatialDimensions=3)
        self.species("A", InitialAmount=100.0)
        self.species("B", InitialConcentration=5.0, HasOnlySubstanceUnits=False)
        self.add("Parameter", Id="k", Value=0.3, Constant=False)

    def add(self, kind, math=None, to=None, **attributes):
        element = getattr(to or self.model, f"create{kind}")()
        for name, value in attributes.items():
            getattr(element, f"set{name}")(value)
        if math:
            element.setMath(libsbml.parseL3Formula(math))
        return element

    def species(self, key, **attributes):
        usual = {"HasOnlySubstanceUnits": True, "BoundaryCondition": False, "Constant": False}
        self.add("Species", Id=key, Compartment="cell", **usual | attributes)

    def reaction(self, key, law, reactants, products, reversible=False, **local):
        reaction = self.add("Reaction", Id=key, Reversible=reversible, Fast=False)
        for side, members in (("Reactant", reactants), ("Product", products)):
            for name, count in members.items():
                self.add(side, to=reaction, Species=name, Stoichiometry=float(count), Constant=True)
        kinetics = self.add("KineticLaw", law, to=reaction)
        for name, value in local.items():
            self.add(
                "LocalParameter" if self.model.getLevel() > 2 else "Parameter",
                to=kinetics,
                Id=name,
                Value=value,
            )
        return reaction

    def event(self, trigger, delay=None, **assignments):
        added = self.add("Event", Id=f"change{self.model.getNumEvents()}", UseValuesFromTriggerTime=True)
        self.add("Trigger", trigger, to=added, InitialValue=True, Persistent=True)
        if delay:
            self.add("Delay", delay, to=added)
        for name, formula in assignments.items():
            self.add("EventAssignment", formula, to=added, Variable=name)

    def text(self):
        return libsbml.writeSBMLToString(self.document)
