<?xml version="1.0" encoding="UTF-8"?>
<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2">
  <model id="timed" name="timed" timeUnits="day">
    <notes>
      <body xmlns="http://www.w3.org/1999/xhtml">
        <p>R0 at the stable disease-free state, M = K, is the paper&apos;s R1; its R0 is the value at M = 0. The paper prints no full initial state: this one is ours.</p>
        <p>R. K. Rai, A. K. Misra and Y. Takeuchi, Modeling the impact of sanitation and awareness on the spread of infectious diseases. AIMS Press, 2019</p>
      </body>
    </notes>
    <annotation>
      <cm:model xmlns:cm="urn:compartments:sbml:1">format = 1
name = &quot;timed&quot;
description = &quot;R0 at the stable disease-free state, M = K, is the paper&apos;s R1; its R0 is the value at M = 0. The paper prints no full initial state: this one is ours.&quot;
citation = &quot;R. K. Rai, A. K. Misra and Y. Takeuchi, Modeling the impact of sanitation and awareness on the spread of infectious diseases. AIMS Press, 2019&quot;
time_unit = &quot;day&quot;
end = 1000
applied_scenario = &quot;table2&quot;

[compartments]
S = { initial = 39000, description = &quot;susceptible&quot; }
I = { initial = 100, infected = true, description = &quot;infected&quot; }
B = { initial = 500, infected = true, pool = true, description = &quot;bacteria in the environment&quot; }
M = { initial = 100, pool = true, description = &quot;budget&quot; }
V = { initial = &quot;0.01*K&quot;, units = &quot;person&quot;, position = [0, 2] }
x = { initial = -1, signed = true }

[definitions]
N = { formula = &quot;S + I&quot;, description = &quot;total population&quot; }

[flows]
immigration = { to = &quot;S&quot;, law = &quot;Constant&quot;, rate = &quot;Lambda&quot; }
direct_infection = { from = &quot;S&quot;, to = &quot;I&quot;, law = &quot;MassAction&quot;, rate = &quot;beta - beta_1*k_1*M/(p + k_1*M)&quot;, by = &quot;I&quot; }
water_infection = { from = &quot;S&quot;, to = &quot;I&quot;, law = &quot;Saturating&quot;, rate = &quot;eta&quot;, by = &quot;B&quot;, half = &quot;L&quot; }
recovery = { from = &quot;I&quot;, to = &quot;S&quot;, law = &quot;Linear&quot;, rate = &quot;nu&quot; }
death_S = { from = &quot;S&quot;, law = &quot;Linear&quot;, rate = &quot;d&quot;, death = true }
death_I = { from = &quot;I&quot;, law = &quot;Linear&quot;, rate = &quot;d&quot;, death = true }
disease_death = { from = &quot;I&quot;, law = &quot;Linear&quot;, rate = &quot;alpha&quot;, death = true }
shedding = { to = &quot;B&quot;, law = &quot;Linear&quot;, rate = &quot;phi_1&quot;, of = &quot;I&quot; }
bacterial_growth = { to = &quot;B&quot;, law = &quot;Linear&quot;, rate = &quot;phi&quot;, of = &quot;B&quot; }
bacterial_death = { from = &quot;B&quot;, law = &quot;Linear&quot;, rate = &quot;phi_0&quot;, death = true }
sanitation = { from = &quot;B&quot;, law = &quot;Saturating&quot;, rate = &quot;Phi&quot;, by = &quot;(1 - k_1)*M&quot;, half = &quot;q&quot; }
budget_growth = { to = &quot;M&quot;, law = &quot;Logistic&quot;, rate = &quot;r&quot;, capacity = &quot;K&quot; }
budget_response = { to = &quot;M&quot;, law = &quot;Delayed&quot;, lag = &quot;tau&quot;, of = [&quot;I&quot;], rate = { law = &quot;MassAction&quot;, rate = &quot;theta&quot;, by = &quot;I&quot; } }
S_to_V = { from = &quot;S&quot;, to = &quot;V&quot;, rate = [{ law = &quot;Linear&quot;, rate = &quot;a&quot; }, { law = &quot;Scaled&quot;, factor = 2, rate = { law = &quot;BeddingtonDeAngelis&quot;, rate = &quot;b&quot;, by = &quot;M&quot;, a = 1, b = 2 } }], transit = 2, survival = 0.9 }
into_x = { to = &quot;x&quot;, rate = &quot;c*sin(t) - x(t - 1)&quot; }

[parameters]
Lambda = { value = 400, description = &quot;immigration&quot; }
beta = { value = 2.8e-05, description = &quot;contact rate with no budget&quot; }
beta_1 = { value = 2e-05, description = &quot;greatest cut in the contact rate that awareness gives&quot; }
eta = { value = 0.0005, description = &quot;greatest rate of infection from the environment&quot; }
nu = { value = 0.6, description = &quot;recovery rate&quot; }
d = { value = 0.01, description = &quot;natural death rate&quot; }
phi_1 = { value = 5, description = &quot;bacteria shed by one infected person&quot; }
Phi = { value = 1, description = &quot;greatest rate at which sanitation removes bacteria&quot; }
r = { value = 0.005, description = &quot;intrinsic growth rate of the budget&quot; }
K = { value = 100, description = &quot;carrying capacity of the budget&quot; }
k_1 = { value = 0.2, description = &quot;share of the budget spent on awareness&quot; }
p = { value = 60, description = &quot;awareness spending that has half the greatest effect&quot; }
L = { value = 1000, description = &quot;bacterial density that has half the greatest effect&quot; }
alpha = { value = 0.02, description = &quot;death rate from the disease&quot; }
phi_0 = { value = 0.08, description = &quot;natural death rate of bacteria&quot; }
phi = { value = 0.02, description = &quot;growth rate of bacteria&quot; }
q = { value = 120, description = &quot;sanitation spending that has half the greatest effect&quot; }
theta = { value = 5e-05, description = &quot;growth of the budget per reported case&quot; }
tau = { value = 0, description = &quot;delay in reporting cases&quot; }
a = { schedule = &quot;Seasonal&quot;, mean = 0.01, amplitude = 0.5, period = 365 }
b = { schedule = &quot;Steps&quot;, first = 0.01, changes = [[4, 0.02]] }
c = { schedule = &quot;Interpolated&quot;, times = [0, 10], values = [1, 2] }

[events]
S_to_V = { from = &quot;S&quot;, to = &quot;V&quot;, share = 0.1, times = [3, 9] }
reset_2 = { set = { I = &quot;I + 5&quot; }, times = [7] }

[scenarios.table2]
description = &quot;Table 2&quot;
parameters = { beta_1 = 2e-05, eta = 0.0005, phi_1 = 5, Phi = 1, p = 60, L = 1000, phi_0 = 0.08, phi = 0.02, q = 120 }

[scenarios.fig7]
description = &quot;Figure 7: the best split of the budget&quot;
parameters = { beta_1 = 1.4e-05, eta = 0.5, phi_1 = 1, Phi = 1, p = 600, L = 5000, phi_0 = 0.08, phi = 0.02, q = 1200 }

[scenarios.fig8]
description = &quot;Figure 8: convergence&quot;
parameters = { beta_1 = 1.2e-06, eta = 5e-05, phi_1 = 10, Phi = 0.8, p = 600, L = 1000, phi_0 = 0.008, phi = 0.002, q = 1200 }

[scenarios.fig14]
description = &quot;Figure 14: stability switches as the delay grows&quot;
parameters = { beta_1 = 1.2e-05, eta = 0.0005, phi_1 = 5, Phi = 0.8, p = 300, L = 1000, phi_0 = 0.08, phi = 0.02, q = 500 }
</cm:model>
    </annotation>
    <listOfUnitDefinitions>
      <unitDefinition id="day">
        <listOfUnits>
          <unit kind="second" exponent="1" scale="0" multiplier="86400"/>
        </listOfUnits>
      </unitDefinition>
    </listOfUnitDefinitions>
    <listOfCompartments>
      <compartment id="population" spatialDimensions="3" size="1" constant="true"/>
    </listOfCompartments>
    <listOfSpecies>
      <species id="S" name="susceptible" compartment="population" initialAmount="39000" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/>
      <species id="I" name="infected" compartment="population" initialAmount="100" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false">
        <annotation>
          <cm:compartment xmlns:cm="urn:compartments:sbml:1" infected="true"/>
        </annotation>
      </species>
      <species id="B" name="bacteria in the environment" compartment="population" initialAmount="500" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false">
        <annotation>
          <cm:compartment xmlns:cm="urn:compartments:sbml:1" infected="true" pool="true"/>
        </annotation>
      </species>
      <species id="M" name="budget" compartment="population" initialAmount="100" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false">
        <annotation>
          <cm:compartment xmlns:cm="urn:compartments:sbml:1" pool="true"/>
        </annotation>
      </species>
      <species id="V" compartment="population" initialAmount="1" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/>
      <species id="x" compartment="population" initialAmount="-1" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false">
        <annotation>
          <cm:compartment xmlns:cm="urn:compartments:sbml:1" signed="true"/>
        </annotation>
      </species>
    </listOfSpecies>
    <listOfParameters>
      <parameter id="Lambda" name="immigration" value="400" constant="true"/>
      <parameter id="beta" name="contact rate with no budget" value="2.8e-05" constant="true"/>
      <parameter id="beta_1" name="greatest cut in the contact rate that awareness gives" value="2e-05" constant="true"/>
      <parameter id="eta" name="greatest rate of infection from the environment" value="0.0005" constant="true"/>
      <parameter id="nu" name="recovery rate" value="0.6" constant="true"/>
      <parameter id="d" name="natural death rate" value="0.01" constant="true"/>
      <parameter id="phi_1" name="bacteria shed by one infected person" value="5" constant="true"/>
      <parameter id="Phi" name="greatest rate at which sanitation removes bacteria" value="1" constant="true"/>
      <parameter id="r" name="intrinsic growth rate of the budget" value="0.005" constant="true"/>
      <parameter id="K" name="carrying capacity of the budget" value="100" constant="true"/>
      <parameter id="k_1" name="share of the budget spent on awareness" value="0.2" constant="true"/>
      <parameter id="p" name="awareness spending that has half the greatest effect" value="60" constant="true"/>
      <parameter id="L" name="bacterial density that has half the greatest effect" value="1000" constant="true"/>
      <parameter id="alpha" name="death rate from the disease" value="0.02" constant="true"/>
      <parameter id="phi_0" name="natural death rate of bacteria" value="0.08" constant="true"/>
      <parameter id="phi" name="growth rate of bacteria" value="0.02" constant="true"/>
      <parameter id="q" name="sanitation spending that has half the greatest effect" value="120" constant="true"/>
      <parameter id="theta" name="growth of the budget per reported case" value="5e-05" constant="true"/>
      <parameter id="tau" name="delay in reporting cases" value="0" constant="true"/>
      <parameter id="a" constant="false"/>
      <parameter id="b" constant="false"/>
      <parameter id="c" constant="false"/>
      <parameter id="N" name="total population" constant="false"/>
    </listOfParameters>
    <listOfInitialAssignments>
      <initialAssignment symbol="V">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <times/>
            <cn> 0.01 </cn>
            <ci> K </ci>
          </apply>
        </math>
      </initialAssignment>
    </listOfInitialAssignments>
    <listOfRules>
      <assignmentRule variable="a">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <times/>
            <cn> 0.01 </cn>
            <apply>
              <plus/>
              <cn> 1 </cn>
              <apply>
                <times/>
                <cn> 0.5 </cn>
                <apply>
                  <cos/>
                  <apply>
                    <divide/>
                    <apply>
                      <times/>
                      <cn> 2 </cn>
                      <pi/>
                      <csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time"> t </csymbol>
                    </apply>
                    <cn> 365 </cn>
                  </apply>
                </apply>
              </apply>
            </apply>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="b">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <piecewise>
            <piece>
              <cn> 0.01 </cn>
              <apply>
                <lt/>
                <csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time"> t </csymbol>
                <cn> 4 </cn>
              </apply>
            </piece>
            <otherwise>
              <cn> 0.02 </cn>
            </otherwise>
          </piecewise>
        </math>
      </assignmentRule>
      <assignmentRule variable="c">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <piecewise>
            <piece>
              <cn> 1 </cn>
              <apply>
                <lt/>
                <csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time"> t </csymbol>
                <cn> 0 </cn>
              </apply>
            </piece>
            <piece>
              <apply>
                <plus/>
                <cn> 1 </cn>
                <apply>
                  <times/>
                  <cn> 0.1 </cn>
                  <apply>
                    <plus/>
                    <csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time"> t </csymbol>
                    <apply>
                      <minus/>
                      <cn> 0 </cn>
                    </apply>
                  </apply>
                </apply>
              </apply>
              <apply>
                <lt/>
                <csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time"> t </csymbol>
                <cn> 10 </cn>
              </apply>
            </piece>
            <otherwise>
              <cn> 2 </cn>
            </otherwise>
          </piecewise>
        </math>
      </assignmentRule>
      <assignmentRule variable="N">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus/>
            <ci> S </ci>
            <ci> I </ci>
          </apply>
        </math>
      </assignmentRule>
    </listOfRules>
    <listOfReactions>
      <reaction id="immigration" reversible="false">
        <annotation>
          <cm:flow xmlns:cm="urn:compartments:sbml:1" rate="{ law = &quot;Constant&quot;, rate = &quot;Lambda&quot; }"/>
        </annotation>
        <listOfProducts>
          <speciesReference species="S" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <ci> Lambda </ci>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="direct_infection" reversible="false">
        <annotation>
          <cm:flow xmlns:cm="urn:compartments:sbml:1" rate="{ law = &quot;MassAction&quot;, rate = &quot;beta - beta_1*k_1*M/(p + k_1*M)&quot;, by = &quot;I&quot; }"/>
        </annotation>
        <listOfReactants>
          <speciesReference species="S" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="I" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <listOfModifiers>
          <modifierSpeciesReference species="M"/>
        </listOfModifiers>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <apply>
                <plus/>
                <ci> beta </ci>
                <apply>
                  <minus/>
                  <apply>
                    <divide/>
                    <apply>
                      <times/>
                      <ci> beta_1 </ci>
                      <ci> k_1 </ci>
                      <ci> M </ci>
                    </apply>
                    <apply>
                      <plus/>
                      <ci> p </ci>
                      <apply>
                        <times/>
                        <ci> k_1 </ci>
                        <ci> M </ci>
                      </apply>
                    </apply>
                  </apply>
                </apply>
              </apply>
              <ci> S </ci>
              <ci> I </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="water_infection" reversible="false">
        <annotation>
          <cm:flow xmlns:cm="urn:compartments:sbml:1" rate="{ law = &quot;Saturating&quot;, rate = &quot;eta&quot;, by = &quot;B&quot;, half = &quot;L&quot; }"/>
        </annotation>
        <listOfReactants>
          <speciesReference species="S" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="I" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <listOfModifiers>
          <modifierSpeciesReference species="B"/>
        </listOfModifiers>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide/>
              <apply>
                <times/>
                <ci> eta </ci>
                <ci> S </ci>
                <ci> B </ci>
              </apply>
              <apply>
                <plus/>
                <ci> L </ci>
                <ci> B </ci>
              </apply>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="recovery" reversible="false">
        <annotation>
          <cm:flow xmlns:cm="urn:compartments:sbml:1" rate="{ law = &quot;Linear&quot;, rate = &quot;nu&quot; }"/>
        </annotation>
        <listOfReactants>
          <speciesReference species="I" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="S" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> nu </ci>
              <ci> I </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="death_S" reversible="false">
        <annotation>
          <cm:flow xmlns:cm="urn:compartments:sbml:1" rate="{ law = &quot;Linear&quot;, rate = &quot;d&quot; }"/>
        </annotation>
        <listOfReactants>
          <speciesReference species="S" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> d </ci>
              <ci> S </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="death_I" reversible="false">
        <annotation>
          <cm:flow xmlns:cm="urn:compartments:sbml:1" rate="{ law = &quot;Linear&quot;, rate = &quot;d&quot; }"/>
        </annotation>
        <listOfReactants>
          <speciesReference species="I" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> d </ci>
              <ci> I </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="disease_death" reversible="false">
        <annotation>
          <cm:flow xmlns:cm="urn:compartments:sbml:1" rate="{ law = &quot;Linear&quot;, rate = &quot;alpha&quot; }"/>
        </annotation>
        <listOfReactants>
          <speciesReference species="I" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> alpha </ci>
              <ci> I </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="shedding" reversible="false">
        <annotation>
          <cm:flow xmlns:cm="urn:compartments:sbml:1" rate="{ law = &quot;Linear&quot;, rate = &quot;phi_1&quot;, of = &quot;I&quot; }"/>
        </annotation>
        <listOfProducts>
          <speciesReference species="B" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <listOfModifiers>
          <modifierSpeciesReference species="I"/>
        </listOfModifiers>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> phi_1 </ci>
              <ci> I </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="bacterial_growth" reversible="false">
        <annotation>
          <cm:flow xmlns:cm="urn:compartments:sbml:1" rate="{ law = &quot;Linear&quot;, rate = &quot;phi&quot;, of = &quot;B&quot; }"/>
        </annotation>
        <listOfProducts>
          <speciesReference species="B" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> phi </ci>
              <ci> B </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="bacterial_death" reversible="false">
        <annotation>
          <cm:flow xmlns:cm="urn:compartments:sbml:1" rate="{ law = &quot;Linear&quot;, rate = &quot;phi_0&quot; }"/>
        </annotation>
        <listOfReactants>
          <speciesReference species="B" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> phi_0 </ci>
              <ci> B </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="sanitation" reversible="false">
        <annotation>
          <cm:flow xmlns:cm="urn:compartments:sbml:1" rate="{ law = &quot;Saturating&quot;, rate = &quot;Phi&quot;, by = &quot;(1 - k_1)*M&quot;, half = &quot;q&quot; }"/>
        </annotation>
        <listOfReactants>
          <speciesReference species="B" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfModifiers>
          <modifierSpeciesReference species="M"/>
        </listOfModifiers>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide/>
              <apply>
                <times/>
                <ci> Phi </ci>
                <ci> B </ci>
                <apply>
                  <plus/>
                  <cn> 1 </cn>
                  <apply>
                    <minus/>
                    <ci> k_1 </ci>
                  </apply>
                </apply>
                <ci> M </ci>
              </apply>
              <apply>
                <plus/>
                <ci> q </ci>
                <apply>
                  <times/>
                  <apply>
                    <plus/>
                    <cn> 1 </cn>
                    <apply>
                      <minus/>
                      <ci> k_1 </ci>
                    </apply>
                  </apply>
                  <ci> M </ci>
                </apply>
              </apply>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="budget_growth" reversible="false">
        <annotation>
          <cm:flow xmlns:cm="urn:compartments:sbml:1" rate="{ law = &quot;Logistic&quot;, rate = &quot;r&quot;, capacity = &quot;K&quot; }"/>
        </annotation>
        <listOfProducts>
          <speciesReference species="M" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> r </ci>
              <ci> M </ci>
              <apply>
                <plus/>
                <cn> 1 </cn>
                <apply>
                  <minus/>
                  <apply>
                    <divide/>
                    <ci> M </ci>
                    <ci> K </ci>
                  </apply>
                </apply>
              </apply>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="budget_response" reversible="false">
        <annotation>
          <cm:flow xmlns:cm="urn:compartments:sbml:1" rate="{ law = &quot;Delayed&quot;, lag = &quot;tau&quot;, of = [&quot;I&quot;], rate = { law = &quot;MassAction&quot;, rate = &quot;theta&quot;, by = &quot;I&quot; } }"/>
        </annotation>
        <listOfProducts>
          <speciesReference species="M" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <listOfModifiers>
          <modifierSpeciesReference species="I"/>
        </listOfModifiers>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> theta </ci>
              <ci> M </ci>
              <apply>
                <csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/delay"> delay </csymbol>
                <ci> I </ci>
                <ci> tau </ci>
              </apply>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="S_to_V" reversible="false">
        <listOfReactants>
          <speciesReference species="S" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfModifiers>
          <modifierSpeciesReference species="M"/>
        </listOfModifiers>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <plus/>
              <apply>
                <times/>
                <ci> a </ci>
                <ci> S </ci>
              </apply>
              <apply>
                <times/>
                <cn> 2 </cn>
                <apply>
                  <divide/>
                  <apply>
                    <times/>
                    <ci> b </ci>
                    <ci> S </ci>
                    <ci> M </ci>
                  </apply>
                  <apply>
                    <plus/>
                    <cn> 1 </cn>
                    <ci> S </ci>
                    <apply>
                      <times/>
                      <cn> 2 </cn>
                      <ci> M </ci>
                    </apply>
                  </apply>
                </apply>
              </apply>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="S_to_V_arrival" reversible="false">
        <annotation>
          <cm:flow xmlns:cm="urn:compartments:sbml:1"/>
        </annotation>
        <listOfProducts>
          <speciesReference species="V" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <listOfModifiers>
          <modifierSpeciesReference species="S"/>
          <modifierSpeciesReference species="M"/>
        </listOfModifiers>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <cn> 0.9 </cn>
              <apply>
                <plus/>
                <apply>
                  <times/>
                  <apply>
                    <csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/delay"> delay </csymbol>
                    <ci> a </ci>
                    <cn> 2 </cn>
                  </apply>
                  <apply>
                    <csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/delay"> delay </csymbol>
                    <ci> S </ci>
                    <cn> 2 </cn>
                  </apply>
                </apply>
                <apply>
                  <times/>
                  <cn> 2 </cn>
                  <apply>
                    <divide/>
                    <apply>
                      <times/>
                      <apply>
                        <csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/delay"> delay </csymbol>
                        <ci> b </ci>
                        <cn> 2 </cn>
                      </apply>
                      <apply>
                        <csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/delay"> delay </csymbol>
                        <ci> S </ci>
                        <cn> 2 </cn>
                      </apply>
                      <apply>
                        <csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/delay"> delay </csymbol>
                        <ci> M </ci>
                        <cn> 2 </cn>
                      </apply>
                    </apply>
                    <apply>
                      <plus/>
                      <cn> 1 </cn>
                      <apply>
                        <csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/delay"> delay </csymbol>
                        <ci> S </ci>
                        <cn> 2 </cn>
                      </apply>
                      <apply>
                        <times/>
                        <cn> 2 </cn>
                        <apply>
                          <csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/delay"> delay </csymbol>
                          <ci> M </ci>
                          <cn> 2 </cn>
                        </apply>
                      </apply>
                    </apply>
                  </apply>
                </apply>
              </apply>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="into_x" reversible="false">
        <annotation>
          <cm:flow xmlns:cm="urn:compartments:sbml:1" rate="{ rate = &quot;c*sin(t) - x(t - 1)&quot; }"/>
        </annotation>
        <listOfProducts>
          <speciesReference species="x" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <plus/>
              <apply>
                <times/>
                <ci> c </ci>
                <apply>
                  <sin/>
                  <csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time"> t </csymbol>
                </apply>
              </apply>
              <apply>
                <minus/>
                <apply>
                  <csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/delay"> delay </csymbol>
                  <ci> x </ci>
                  <cn> 1 </cn>
                </apply>
              </apply>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
    </listOfReactions>
    <listOfEvents>
      <event id="S_to_V_2" useValuesFromTriggerTime="false">
        <trigger initialValue="false" persistent="true">
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <geq/>
              <csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time"> t </csymbol>
              <cn> 3 </cn>
            </apply>
          </math>
        </trigger>
        <priority>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <cn> 3 </cn>
          </math>
        </priority>
        <listOfEventAssignments>
          <eventAssignment variable="S">
            <math xmlns="http://www.w3.org/1998/Math/MathML">
              <apply>
                <times/>
                <apply>
                  <plus/>
                  <cn> 1 </cn>
                  <apply>
                    <minus/>
                    <cn> 0.1 </cn>
                  </apply>
                </apply>
                <ci> S </ci>
              </apply>
            </math>
          </eventAssignment>
          <eventAssignment variable="V">
            <math xmlns="http://www.w3.org/1998/Math/MathML">
              <apply>
                <plus/>
                <ci> V </ci>
                <apply>
                  <times/>
                  <cn> 0.1 </cn>
                  <ci> S </ci>
                </apply>
              </apply>
            </math>
          </eventAssignment>
        </listOfEventAssignments>
      </event>
      <event id="S_to_V_3" useValuesFromTriggerTime="false">
        <trigger initialValue="false" persistent="true">
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <geq/>
              <csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time"> t </csymbol>
              <cn> 9 </cn>
            </apply>
          </math>
        </trigger>
        <priority>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <cn> 2 </cn>
          </math>
        </priority>
        <listOfEventAssignments>
          <eventAssignment variable="S">
            <math xmlns="http://www.w3.org/1998/Math/MathML">
              <apply>
                <times/>
                <apply>
                  <plus/>
                  <cn> 1 </cn>
                  <apply>
                    <minus/>
                    <cn> 0.1 </cn>
                  </apply>
                </apply>
                <ci> S </ci>
              </apply>
            </math>
          </eventAssignment>
          <eventAssignment variable="V">
            <math xmlns="http://www.w3.org/1998/Math/MathML">
              <apply>
                <plus/>
                <ci> V </ci>
                <apply>
                  <times/>
                  <cn> 0.1 </cn>
                  <ci> S </ci>
                </apply>
              </apply>
            </math>
          </eventAssignment>
        </listOfEventAssignments>
      </event>
      <event id="reset_2" useValuesFromTriggerTime="false">
        <trigger initialValue="false" persistent="true">
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <geq/>
              <csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time"> t </csymbol>
              <cn> 7 </cn>
            </apply>
          </math>
        </trigger>
        <priority>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <cn> 1 </cn>
          </math>
        </priority>
        <listOfEventAssignments>
          <eventAssignment variable="I">
            <math xmlns="http://www.w3.org/1998/Math/MathML">
              <apply>
                <plus/>
                <ci> I </ci>
                <cn> 5 </cn>
              </apply>
            </math>
          </eventAssignment>
        </listOfEventAssignments>
      </event>
    </listOfEvents>
  </model>
</sbml>
