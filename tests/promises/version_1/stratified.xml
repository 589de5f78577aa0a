<?xml version="1.0" encoding="UTF-8"?>
<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2">
  <model id="SEIR__variant_" name="SEIR (variant)" timeUnits="day">
    <notes>
      <body xmlns="http://www.w3.org/1999/xhtml">
        <p>A latent stage before infectiousness, with births that balance deaths.
E is now the sum of 2 stages, which end in onset. Its initial size is in E_1. Leaving every stage: death_E.
Stratified by age: 1, 2. Mixed by contacts: infection. Entering 1 only: birth.</p>
      </body>
    </notes>
    <annotation>
      <cm:model xmlns:cm="urn:compartments:sbml:1">format = 1
name = &quot;SEIR (variant)&quot;
description = &quot;A latent stage before infectiousness, with births that balance deaths.\nE is now the sum of 2 stages, which end in onset. Its initial size is in E_1. Leaving every stage: death_E.\nStratified by age: 1, 2. Mixed by contacts: infection. Entering 1 only: birth.&quot;
time_unit = &quot;day&quot;
end = 250

[compartments]
S_age1 = { initial = 495, description = &quot;susceptible&quot;, units = &quot;person&quot;, stratum = { base = &quot;S&quot;, labels = { age = &quot;1&quot; } } }
S_age2 = { initial = 495, description = &quot;susceptible&quot;, units = &quot;person&quot;, stratum = { base = &quot;S&quot;, labels = { age = &quot;2&quot; } } }
E_1_age1 = { initial = 0, infected = true, description = &quot;exposed&quot;, units = &quot;person&quot;, stratum = { base = &quot;E_1&quot;, labels = { age = &quot;1&quot; } } }
E_1_age2 = { initial = 0, infected = true, description = &quot;exposed&quot;, units = &quot;person&quot;, stratum = { base = &quot;E_1&quot;, labels = { age = &quot;2&quot; } } }
E_2_age1 = { initial = 0, infected = true, description = &quot;exposed&quot;, units = &quot;person&quot;, stratum = { base = &quot;E_2&quot;, labels = { age = &quot;1&quot; } } }
E_2_age2 = { initial = 0, infected = true, description = &quot;exposed&quot;, units = &quot;person&quot;, stratum = { base = &quot;E_2&quot;, labels = { age = &quot;2&quot; } } }
I_age1 = { initial = 5, infected = true, description = &quot;infectious&quot;, units = &quot;person&quot;, stratum = { base = &quot;I&quot;, labels = { age = &quot;1&quot; } } }
I_age2 = { initial = 5, infected = true, description = &quot;infectious&quot;, units = &quot;person&quot;, stratum = { base = &quot;I&quot;, labels = { age = &quot;2&quot; } } }
R_age1 = { initial = 0, description = &quot;recovered&quot;, units = &quot;person&quot;, stratum = { base = &quot;R&quot;, labels = { age = &quot;1&quot; } } }
R_age2 = { initial = 0, description = &quot;recovered&quot;, units = &quot;person&quot;, stratum = { base = &quot;R&quot;, labels = { age = &quot;2&quot; } } }

[definitions]
E_age1 = { formula = &quot;E_1_age1 + E_2_age1&quot;, description = &quot;exposed&quot;, units = &quot;person&quot;, stratum = { base = &quot;E&quot;, labels = { age = &quot;1&quot; } } }
E_age2 = { formula = &quot;E_1_age2 + E_2_age2&quot;, description = &quot;exposed&quot;, units = &quot;person&quot;, stratum = { base = &quot;E&quot;, labels = { age = &quot;2&quot; } } }
N_age1 = { formula = &quot;S_age1 + E_age1 + I_age1 + R_age1&quot;, description = &quot;total population&quot;, units = &quot;person&quot;, stratum = { base = &quot;N&quot;, labels = { age = &quot;1&quot; } } }
N_age2 = { formula = &quot;S_age2 + E_age2 + I_age2 + R_age2&quot;, description = &quot;total population&quot;, units = &quot;person&quot;, stratum = { base = &quot;N&quot;, labels = { age = &quot;2&quot; } } }
I_per_N_in_age1 = { formula = &quot;I_age1/N_age1&quot;, stratum = { base = &quot;I_per_N_in&quot;, labels = { age = &quot;1&quot; } } }
I_per_N_in_age2 = { formula = &quot;I_age2/N_age2&quot;, stratum = { base = &quot;I_per_N_in&quot;, labels = { age = &quot;2&quot; } } }
I_per_N_on_age1 = { formula = &quot;2*I_per_N_in_age1 + I_per_N_in_age2&quot;, stratum = { base = &quot;I_per_N_on&quot;, labels = { age = &quot;1&quot; } } }
I_per_N_on_age2 = { formula = &quot;I_per_N_in_age1 + 3*I_per_N_in_age2&quot;, stratum = { base = &quot;I_per_N_on&quot;, labels = { age = &quot;2&quot; } } }
N = { formula = &quot;N_age1 + N_age2&quot;, description = &quot;total population&quot;, units = &quot;person&quot; }
E = { formula = &quot;E_age1 + E_age2&quot;, description = &quot;exposed&quot;, units = &quot;person&quot; }

[flows]
infection_age1 = { from = &quot;S_age1&quot;, to = &quot;E_1_age1&quot;, rate = &quot;beta*S_age1*I_per_N_on_age1&quot;, stratum = { base = &quot;infection&quot;, labels = { age = &quot;1&quot; } } }
infection_age2 = { from = &quot;S_age2&quot;, to = &quot;E_1_age2&quot;, rate = &quot;beta*S_age2*I_per_N_on_age2&quot;, stratum = { base = &quot;infection&quot;, labels = { age = &quot;2&quot; } } }
recovery_age1 = { from = &quot;I_age1&quot;, to = &quot;R_age1&quot;, law = &quot;Linear&quot;, rate = &quot;gamma_age1&quot;, stratum = { base = &quot;recovery&quot;, labels = { age = &quot;1&quot; } } }
recovery_age2 = { from = &quot;I_age2&quot;, to = &quot;R_age2&quot;, law = &quot;Linear&quot;, rate = &quot;gamma_age2&quot;, stratum = { base = &quot;recovery&quot;, labels = { age = &quot;2&quot; } } }
birth_age1 = { to = &quot;S_age1&quot;, rate = &quot;mu*N&quot;, stratum = { base = &quot;birth&quot;, labels = { age = &quot;1&quot; } } }
death_S_age1 = { from = &quot;S_age1&quot;, law = &quot;Linear&quot;, rate = &quot;mu&quot;, death = true, stratum = { base = &quot;death_S&quot;, labels = { age = &quot;1&quot; } } }
death_S_age2 = { from = &quot;S_age2&quot;, law = &quot;Linear&quot;, rate = &quot;mu&quot;, death = true, stratum = { base = &quot;death_S&quot;, labels = { age = &quot;2&quot; } } }
death_I_age1 = { from = &quot;I_age1&quot;, law = &quot;Linear&quot;, rate = &quot;mu&quot;, death = true, stratum = { base = &quot;death_I&quot;, labels = { age = &quot;1&quot; } } }
death_I_age2 = { from = &quot;I_age2&quot;, law = &quot;Linear&quot;, rate = &quot;mu&quot;, death = true, stratum = { base = &quot;death_I&quot;, labels = { age = &quot;2&quot; } } }
death_R_age1 = { from = &quot;R_age1&quot;, law = &quot;Linear&quot;, rate = &quot;mu&quot;, death = true, stratum = { base = &quot;death_R&quot;, labels = { age = &quot;1&quot; } } }
death_R_age2 = { from = &quot;R_age2&quot;, law = &quot;Linear&quot;, rate = &quot;mu&quot;, death = true, stratum = { base = &quot;death_R&quot;, labels = { age = &quot;2&quot; } } }
E_1_to_E_2_age1 = { from = &quot;E_1_age1&quot;, to = &quot;E_2_age1&quot;, law = &quot;Linear&quot;, rate = &quot;2*sigma&quot;, stratum = { base = &quot;E_1_to_E_2&quot;, labels = { age = &quot;1&quot; } } }
E_1_to_E_2_age2 = { from = &quot;E_1_age2&quot;, to = &quot;E_2_age2&quot;, law = &quot;Linear&quot;, rate = &quot;2*sigma&quot;, stratum = { base = &quot;E_1_to_E_2&quot;, labels = { age = &quot;2&quot; } } }
onset_age1 = { from = &quot;E_2_age1&quot;, to = &quot;I_age1&quot;, law = &quot;Scaled&quot;, factor = 2, rate = { law = &quot;Linear&quot;, rate = &quot;sigma&quot; }, stratum = { base = &quot;onset&quot;, labels = { age = &quot;1&quot; } } }
onset_age2 = { from = &quot;E_2_age2&quot;, to = &quot;I_age2&quot;, law = &quot;Scaled&quot;, factor = 2, rate = { law = &quot;Linear&quot;, rate = &quot;sigma&quot; }, stratum = { base = &quot;onset&quot;, labels = { age = &quot;2&quot; } } }
death_E_1_age1 = { from = &quot;E_1_age1&quot;, law = &quot;Linear&quot;, rate = &quot;mu&quot;, death = true, stratum = { base = &quot;death_E_1&quot;, labels = { age = &quot;1&quot; } } }
death_E_1_age2 = { from = &quot;E_1_age2&quot;, law = &quot;Linear&quot;, rate = &quot;mu&quot;, death = true, stratum = { base = &quot;death_E_1&quot;, labels = { age = &quot;2&quot; } } }
death_E_2_age1 = { from = &quot;E_2_age1&quot;, law = &quot;Linear&quot;, rate = &quot;mu&quot;, death = true, stratum = { base = &quot;death_E_2&quot;, labels = { age = &quot;1&quot; } } }
death_E_2_age2 = { from = &quot;E_2_age2&quot;, law = &quot;Linear&quot;, rate = &quot;mu&quot;, death = true, stratum = { base = &quot;death_E_2&quot;, labels = { age = &quot;2&quot; } } }
ageing_S_age1_to_age2 = { from = &quot;S_age1&quot;, to = &quot;S_age2&quot;, law = &quot;Linear&quot;, rate = 0.01, stratum = { base = &quot;ageing&quot;, labels = { age = &quot;1&quot; } } }
ageing_E_1_age1_to_age2 = { from = &quot;E_1_age1&quot;, to = &quot;E_1_age2&quot;, law = &quot;Linear&quot;, rate = 0.01, stratum = { base = &quot;ageing&quot;, labels = { age = &quot;1&quot; } } }
ageing_E_2_age1_to_age2 = { from = &quot;E_2_age1&quot;, to = &quot;E_2_age2&quot;, law = &quot;Linear&quot;, rate = 0.01, stratum = { base = &quot;ageing&quot;, labels = { age = &quot;1&quot; } } }
ageing_I_age1_to_age2 = { from = &quot;I_age1&quot;, to = &quot;I_age2&quot;, law = &quot;Linear&quot;, rate = 0.01, stratum = { base = &quot;ageing&quot;, labels = { age = &quot;1&quot; } } }
ageing_R_age1_to_age2 = { from = &quot;R_age1&quot;, to = &quot;R_age2&quot;, law = &quot;Linear&quot;, rate = 0.01, stratum = { base = &quot;ageing&quot;, labels = { age = &quot;1&quot; } } }

[parameters]
beta = { value = 0.3, description = &quot;transmission rate&quot;, units = &quot;1/day&quot; }
sigma = { value = 0.2, description = &quot;rate of becoming infectious&quot;, units = &quot;1/day&quot; }
mu = { value = 4e-05, description = &quot;birth rate and death rate&quot;, units = &quot;1/day&quot; }
gamma_age1 = { value = 0.1, description = &quot;recovery rate&quot;, units = &quot;1/day&quot; }
gamma_age2 = { value = 0.2, description = &quot;recovery rate&quot;, units = &quot;1/day&quot; }

[base]
name = &quot;SEIR (variant)&quot;
description = &quot;A latent stage before infectiousness, with births that balance deaths.\nE is now the sum of 2 stages, which end in onset. Its initial size is in E_1. Leaving every stage: death_E.&quot;
time_unit = &quot;day&quot;
end = 250

[base.compartments]
S = { initial = 990, description = &quot;susceptible&quot;, units = &quot;person&quot; }
E_1 = { initial = 0, infected = true, description = &quot;exposed&quot;, units = &quot;person&quot; }
E_2 = { initial = 0, infected = true, description = &quot;exposed&quot;, units = &quot;person&quot; }
I = { initial = 10, infected = true, description = &quot;infectious&quot;, units = &quot;person&quot; }
R = { initial = 0, description = &quot;recovered&quot;, units = &quot;person&quot; }

[base.definitions]
N = { formula = &quot;S + E + I + R&quot;, description = &quot;total population&quot;, units = &quot;person&quot; }
E = { formula = &quot;E_1 + E_2&quot;, description = &quot;exposed&quot;, units = &quot;person&quot; }

[base.flows]
infection = { from = &quot;S&quot;, to = &quot;E_1&quot;, law = &quot;StandardIncidence&quot;, rate = &quot;beta&quot;, by = &quot;I&quot;, total = &quot;N&quot; }
recovery = { from = &quot;I&quot;, to = &quot;R&quot;, law = &quot;Linear&quot;, rate = &quot;gamma&quot; }
birth = { to = &quot;S&quot;, law = &quot;Linear&quot;, rate = &quot;mu&quot;, of = &quot;N&quot; }
death_S = { from = &quot;S&quot;, law = &quot;Linear&quot;, rate = &quot;mu&quot;, death = true }
death_I = { from = &quot;I&quot;, law = &quot;Linear&quot;, rate = &quot;mu&quot;, death = true }
death_R = { from = &quot;R&quot;, law = &quot;Linear&quot;, rate = &quot;mu&quot;, death = true }
E_1_to_E_2 = { from = &quot;E_1&quot;, to = &quot;E_2&quot;, law = &quot;Linear&quot;, rate = &quot;2*sigma&quot; }
onset = { from = &quot;E_2&quot;, to = &quot;I&quot;, law = &quot;Scaled&quot;, factor = 2, rate = { law = &quot;Linear&quot;, rate = &quot;sigma&quot; } }
death_E_1 = { from = &quot;E_1&quot;, law = &quot;Linear&quot;, rate = &quot;mu&quot;, death = true }
death_E_2 = { from = &quot;E_2&quot;, law = &quot;Linear&quot;, rate = &quot;mu&quot;, death = true }

[base.parameters]
beta = { value = 0.3, description = &quot;transmission rate&quot;, units = &quot;1/day&quot; }
sigma = { value = 0.2, description = &quot;rate of becoming infectious&quot;, units = &quot;1/day&quot; }
gamma = { value = 0.1, description = &quot;recovery rate&quot;, units = &quot;1/day&quot; }
mu = { value = 4e-05, description = &quot;birth rate and death rate&quot;, units = &quot;1/day&quot; }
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
      <species id="S_age1" name="susceptible" compartment="population" initialAmount="495" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/>
      <species id="S_age2" name="susceptible" compartment="population" initialAmount="495" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/>
      <species id="E_1_age1" name="exposed" compartment="population" initialAmount="0" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false">
        <annotation>
          <cm:compartment xmlns:cm="urn:compartments:sbml:1" infected="true"/>
        </annotation>
      </species>
      <species id="E_1_age2" name="exposed" compartment="population" initialAmount="0" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false">
        <annotation>
          <cm:compartment xmlns:cm="urn:compartments:sbml:1" infected="true"/>
        </annotation>
      </species>
      <species id="E_2_age1" name="exposed" compartment="population" initialAmount="0" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false">
        <annotation>
          <cm:compartment xmlns:cm="urn:compartments:sbml:1" infected="true"/>
        </annotation>
      </species>
      <species id="E_2_age2" name="exposed" compartment="population" initialAmount="0" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false">
        <annotation>
          <cm:compartment xmlns:cm="urn:compartments:sbml:1" infected="true"/>
        </annotation>
      </species>
      <species id="I_age1" name="infectious" compartment="population" initialAmount="5" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false">
        <annotation>
          <cm:compartment xmlns:cm="urn:compartments:sbml:1" infected="true"/>
        </annotation>
      </species>
      <species id="I_age2" name="infectious" compartment="population" initialAmount="5" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false">
        <annotation>
          <cm:compartment xmlns:cm="urn:compartments:sbml:1" infected="true"/>
        </annotation>
      </species>
      <species id="R_age1" name="recovered" compartment="population" initialAmount="0" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/>
      <species id="R_age2" name="recovered" compartment="population" initialAmount="0" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/>
    </listOfSpecies>
    <listOfParameters>
      <parameter id="beta" name="transmission rate" value="0.3" constant="true"/>
      <parameter id="sigma" name="rate of becoming infectious" value="0.2" constant="true"/>
      <parameter id="mu" name="birth rate and death rate" value="4e-05" constant="true"/>
      <parameter id="gamma_age1" name="recovery rate" value="0.1" constant="true"/>
      <parameter id="gamma_age2" name="recovery rate" value="0.2" constant="true"/>
      <parameter id="E_age1" name="exposed" constant="false"/>
      <parameter id="E_age2" name="exposed" constant="false"/>
      <parameter id="N_age1" name="total population" constant="false"/>
      <parameter id="N_age2" name="total population" constant="false"/>
      <parameter id="I_per_N_in_age1" constant="false"/>
      <parameter id="I_per_N_in_age2" constant="false"/>
      <parameter id="I_per_N_on_age1" constant="false"/>
      <parameter id="I_per_N_on_age2" constant="false"/>
      <parameter id="N" name="total population" constant="false"/>
      <parameter id="E" name="exposed" constant="false"/>
    </listOfParameters>
    <listOfRules>
      <assignmentRule variable="E_age1">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus/>
            <ci> E_1_age1 </ci>
            <ci> E_2_age1 </ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="E_age2">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus/>
            <ci> E_1_age2 </ci>
            <ci> E_2_age2 </ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="N_age1">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus/>
            <ci> S_age1 </ci>
            <ci> E_age1 </ci>
            <ci> I_age1 </ci>
            <ci> R_age1 </ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="N_age2">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus/>
            <ci> S_age2 </ci>
            <ci> E_age2 </ci>
            <ci> I_age2 </ci>
            <ci> R_age2 </ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="I_per_N_in_age1">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <divide/>
            <ci> I_age1 </ci>
            <ci> N_age1 </ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="I_per_N_in_age2">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <divide/>
            <ci> I_age2 </ci>
            <ci> N_age2 </ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="I_per_N_on_age1">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus/>
            <apply>
              <times/>
              <cn> 2 </cn>
              <ci> I_per_N_in_age1 </ci>
            </apply>
            <ci> I_per_N_in_age2 </ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="I_per_N_on_age2">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus/>
            <ci> I_per_N_in_age1 </ci>
            <apply>
              <times/>
              <cn> 3 </cn>
              <ci> I_per_N_in_age2 </ci>
            </apply>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="N">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus/>
            <ci> N_age1 </ci>
            <ci> N_age2 </ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="E">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus/>
            <ci> E_age1 </ci>
            <ci> E_age2 </ci>
          </apply>
        </math>
      </assignmentRule>
    </listOfRules>
    <listOfReactions>
      <reaction id="infection_age1" reversible="false">
        <annotation>
          <cm:flow xmlns:cm="urn:compartments:sbml:1" rate="{ rate = &quot;beta*S_age1*I_per_N_on_age1&quot; }"/>
        </annotation>
        <listOfReactants>
          <speciesReference species="S_age1" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="E_1_age1" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> beta </ci>
              <ci> S_age1 </ci>
              <ci> I_per_N_on_age1 </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="infection_age2" reversible="false">
        <annotation>
          <cm:flow xmlns:cm="urn:compartments:sbml:1" rate="{ rate = &quot;beta*S_age2*I_per_N_on_age2&quot; }"/>
        </annotation>
        <listOfReactants>
          <speciesReference species="S_age2" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="E_1_age2" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> beta </ci>
              <ci> S_age2 </ci>
              <ci> I_per_N_on_age2 </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="recovery_age1" reversible="false">
        <annotation>
          <cm:flow xmlns:cm="urn:compartments:sbml:1" rate="{ law = &quot;Linear&quot;, rate = &quot;gamma_age1&quot; }"/>
        </annotation>
        <listOfReactants>
          <speciesReference species="I_age1" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="R_age1" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> gamma_age1 </ci>
              <ci> I_age1 </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="recovery_age2" reversible="false">
        <annotation>
          <cm:flow xmlns:cm="urn:compartments:sbml:1" rate="{ law = &quot;Linear&quot;, rate = &quot;gamma_age2&quot; }"/>
        </annotation>
        <listOfReactants>
          <speciesReference species="I_age2" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="R_age2" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> gamma_age2 </ci>
              <ci> I_age2 </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="birth_age1" reversible="false">
        <annotation>
          <cm:flow xmlns:cm="urn:compartments:sbml:1" rate="{ rate = &quot;mu*N&quot; }"/>
        </annotation>
        <listOfProducts>
          <speciesReference species="S_age1" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> mu </ci>
              <ci> N </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="death_S_age1" reversible="false">
        <annotation>
          <cm:flow xmlns:cm="urn:compartments:sbml:1" rate="{ law = &quot;Linear&quot;, rate = &quot;mu&quot; }"/>
        </annotation>
        <listOfReactants>
          <speciesReference species="S_age1" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> mu </ci>
              <ci> S_age1 </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="death_S_age2" reversible="false">
        <annotation>
          <cm:flow xmlns:cm="urn:compartments:sbml:1" rate="{ law = &quot;Linear&quot;, rate = &quot;mu&quot; }"/>
        </annotation>
        <listOfReactants>
          <speciesReference species="S_age2" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> mu </ci>
              <ci> S_age2 </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="death_I_age1" reversible="false">
        <annotation>
          <cm:flow xmlns:cm="urn:compartments:sbml:1" rate="{ law = &quot;Linear&quot;, rate = &quot;mu&quot; }"/>
        </annotation>
        <listOfReactants>
          <speciesReference species="I_age1" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> mu </ci>
              <ci> I_age1 </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="death_I_age2" reversible="false">
        <annotation>
          <cm:flow xmlns:cm="urn:compartments:sbml:1" rate="{ law = &quot;Linear&quot;, rate = &quot;mu&quot; }"/>
        </annotation>
        <listOfReactants>
          <speciesReference species="I_age2" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> mu </ci>
              <ci> I_age2 </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="death_R_age1" reversible="false">
        <annotation>
          <cm:flow xmlns:cm="urn:compartments:sbml:1" rate="{ law = &quot;Linear&quot;, rate = &quot;mu&quot; }"/>
        </annotation>
        <listOfReactants>
          <speciesReference species="R_age1" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> mu </ci>
              <ci> R_age1 </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="death_R_age2" reversible="false">
        <annotation>
          <cm:flow xmlns:cm="urn:compartments:sbml:1" rate="{ law = &quot;Linear&quot;, rate = &quot;mu&quot; }"/>
        </annotation>
        <listOfReactants>
          <speciesReference species="R_age2" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> mu </ci>
              <ci> R_age2 </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="E_1_to_E_2_age1" reversible="false">
        <annotation>
          <cm:flow xmlns:cm="urn:compartments:sbml:1" rate="{ law = &quot;Linear&quot;, rate = &quot;2*sigma&quot; }"/>
        </annotation>
        <listOfReactants>
          <speciesReference species="E_1_age1" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="E_2_age1" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <cn> 2 </cn>
              <ci> sigma </ci>
              <ci> E_1_age1 </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="E_1_to_E_2_age2" reversible="false">
        <annotation>
          <cm:flow xmlns:cm="urn:compartments:sbml:1" rate="{ law = &quot;Linear&quot;, rate = &quot;2*sigma&quot; }"/>
        </annotation>
        <listOfReactants>
          <speciesReference species="E_1_age2" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="E_2_age2" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <cn> 2 </cn>
              <ci> sigma </ci>
              <ci> E_1_age2 </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="onset_age1" reversible="false">
        <annotation>
          <cm:flow xmlns:cm="urn:compartments:sbml:1" rate="{ law = &quot;Scaled&quot;, factor = 2, rate = { law = &quot;Linear&quot;, rate = &quot;sigma&quot; } }"/>
        </annotation>
        <listOfReactants>
          <speciesReference species="E_2_age1" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="I_age1" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <cn> 2 </cn>
              <ci> sigma </ci>
              <ci> E_2_age1 </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="onset_age2" reversible="false">
        <annotation>
          <cm:flow xmlns:cm="urn:compartments:sbml:1" rate="{ law = &quot;Scaled&quot;, factor = 2, rate = { law = &quot;Linear&quot;, rate = &quot;sigma&quot; } }"/>
        </annotation>
        <listOfReactants>
          <speciesReference species="E_2_age2" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="I_age2" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <cn> 2 </cn>
              <ci> sigma </ci>
              <ci> E_2_age2 </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="death_E_1_age1" reversible="false">
        <annotation>
          <cm:flow xmlns:cm="urn:compartments:sbml:1" rate="{ law = &quot;Linear&quot;, rate = &quot;mu&quot; }"/>
        </annotation>
        <listOfReactants>
          <speciesReference species="E_1_age1" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> mu </ci>
              <ci> E_1_age1 </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="death_E_1_age2" reversible="false">
        <annotation>
          <cm:flow xmlns:cm="urn:compartments:sbml:1" rate="{ law = &quot;Linear&quot;, rate = &quot;mu&quot; }"/>
        </annotation>
        <listOfReactants>
          <speciesReference species="E_1_age2" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> mu </ci>
              <ci> E_1_age2 </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="death_E_2_age1" reversible="false">
        <annotation>
          <cm:flow xmlns:cm="urn:compartments:sbml:1" rate="{ law = &quot;Linear&quot;, rate = &quot;mu&quot; }"/>
        </annotation>
        <listOfReactants>
          <speciesReference species="E_2_age1" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> mu </ci>
              <ci> E_2_age1 </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="death_E_2_age2" reversible="false">
        <annotation>
          <cm:flow xmlns:cm="urn:compartments:sbml:1" rate="{ law = &quot;Linear&quot;, rate = &quot;mu&quot; }"/>
        </annotation>
        <listOfReactants>
          <speciesReference species="E_2_age2" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> mu </ci>
              <ci> E_2_age2 </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="ageing_S_age1_to_age2" reversible="false">
        <annotation>
          <cm:flow xmlns:cm="urn:compartments:sbml:1" rate="{ law = &quot;Linear&quot;, rate = 0.01 }"/>
        </annotation>
        <listOfReactants>
          <speciesReference species="S_age1" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="S_age2" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <cn> 0.01 </cn>
              <ci> S_age1 </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="ageing_E_1_age1_to_age2" reversible="false">
        <annotation>
          <cm:flow xmlns:cm="urn:compartments:sbml:1" rate="{ law = &quot;Linear&quot;, rate = 0.01 }"/>
        </annotation>
        <listOfReactants>
          <speciesReference species="E_1_age1" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="E_1_age2" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <cn> 0.01 </cn>
              <ci> E_1_age1 </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="ageing_E_2_age1_to_age2" reversible="false">
        <annotation>
          <cm:flow xmlns:cm="urn:compartments:sbml:1" rate="{ law = &quot;Linear&quot;, rate = 0.01 }"/>
        </annotation>
        <listOfReactants>
          <speciesReference species="E_2_age1" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="E_2_age2" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <cn> 0.01 </cn>
              <ci> E_2_age1 </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="ageing_I_age1_to_age2" reversible="false">
        <annotation>
          <cm:flow xmlns:cm="urn:compartments:sbml:1" rate="{ law = &quot;Linear&quot;, rate = 0.01 }"/>
        </annotation>
        <listOfReactants>
          <speciesReference species="I_age1" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="I_age2" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <cn> 0.01 </cn>
              <ci> I_age1 </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="ageing_R_age1_to_age2" reversible="false">
        <annotation>
          <cm:flow xmlns:cm="urn:compartments:sbml:1" rate="{ law = &quot;Linear&quot;, rate = 0.01 }"/>
        </annotation>
        <listOfReactants>
          <speciesReference species="R_age1" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="R_age2" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <cn> 0.01 </cn>
              <ci> R_age1 </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
    </listOfReactions>
  </model>
</sbml>
