# IEEE Reliability Test System 1979, generation only: 32 units, 3405 MW, peak 2850 MW
# failure_rate_per_yr is 8760 divided by the published MTTF, and repair_h is the published MTTR.
format: 1
kind: cyber-power
name: ieee-rts-79
load_profile: ieee-rts-79
segments:
  - {id: SYSTEM, peak_kw: 2850000}
generators:
  - {id: U12-1, type: conventional, segment: SYSTEM, capacity_kw: 12000, failure_rate_per_yr: 2.9795918367, repair_h: 60}
  - {id: U12-2, type: conventional, segment: SYSTEM, capacity_kw: 12000, failure_rate_per_yr: 2.9795918367, repair_h: 60}
  - {id: U12-3, type: conventional, segment: SYSTEM, capacity_kw: 12000, failure_rate_per_yr: 2.9795918367, repair_h: 60}
  - {id: U12-4, type: conventional, segment: SYSTEM, capacity_kw: 12000, failure_rate_per_yr: 2.9795918367, repair_h: 60}
  - {id: U12-5, type: conventional, segment: SYSTEM, capacity_kw: 12000, failure_rate_per_yr: 2.9795918367, repair_h: 60}
  - {id: U20-1, type: conventional, segment: SYSTEM, capacity_kw: 20000, failure_rate_per_yr: 19.4666666667, repair_h: 50}
  - {id: U20-2, type: conventional, segment: SYSTEM, capacity_kw: 20000, failure_rate_per_yr: 19.4666666667, repair_h: 50}
  - {id: U20-3, type: conventional, segment: SYSTEM, capacity_kw: 20000, failure_rate_per_yr: 19.4666666667, repair_h: 50}
  - {id: U20-4, type: conventional, segment: SYSTEM, capacity_kw: 20000, failure_rate_per_yr: 19.4666666667, repair_h: 50}
  - {id: U50-1, type: conventional, segment: SYSTEM, capacity_kw: 50000, failure_rate_per_yr: 4.4242424242, repair_h: 20}
  - {id: U50-2, type: conventional, segment: SYSTEM, capacity_kw: 50000, failure_rate_per_yr: 4.4242424242, repair_h: 20}
  - {id: U50-3, type: conventional, segment: SYSTEM, capacity_kw: 50000, failure_rate_per_yr: 4.4242424242, repair_h: 20}
  - {id: U50-4, type: conventional, segment: SYSTEM, capacity_kw: 50000, failure_rate_per_yr: 4.4242424242, repair_h: 20}
  - {id: U50-5, type: conventional, segment: SYSTEM, capacity_kw: 50000, failure_rate_per_yr: 4.4242424242, repair_h: 20}
  - {id: U50-6, type: conventional, segment: SYSTEM, capacity_kw: 50000, failure_rate_per_yr: 4.4242424242, repair_h: 20}
  - {id: U76-1, type: conventional, segment: SYSTEM, capacity_kw: 76000, failure_rate_per_yr: 4.4693877551, repair_h: 40}
  - {id: U76-2, type: conventional, segment: SYSTEM, capacity_kw: 76000, failure_rate_per_yr: 4.4693877551, repair_h: 40}
  - {id: U76-3, type: conventional, segment: SYSTEM, capacity_kw: 76000, failure_rate_per_yr: 4.4693877551, repair_h: 40}
  - {id: U76-4, type: conventional, segment: SYSTEM, capacity_kw: 76000, failure_rate_per_yr: 4.4693877551, repair_h: 40}
  - {id: U100-1, type: conventional, segment: SYSTEM, capacity_kw: 100000, failure_rate_per_yr: 7.3, repair_h: 50}
  - {id: U100-2, type: conventional, segment: SYSTEM, capacity_kw: 100000, failure_rate_per_yr: 7.3, repair_h: 50}
  - {id: U100-3, type: conventional, segment: SYSTEM, capacity_kw: 100000, failure_rate_per_yr: 7.3, repair_h: 50}
  - {id: U155-1, type: conventional, segment: SYSTEM, capacity_kw: 155000, failure_rate_per_yr: 9.125, repair_h: 40}
  - {id: U155-2, type: conventional, segment: SYSTEM, capacity_kw: 155000, failure_rate_per_yr: 9.125, repair_h: 40}
  - {id: U155-3, type: conventional, segment: SYSTEM, capacity_kw: 155000, failure_rate_per_yr: 9.125, repair_h: 40}
  - {id: U155-4, type: conventional, segment: SYSTEM, capacity_kw: 155000, failure_rate_per_yr: 9.125, repair_h: 40}
  - {id: U197-1, type: conventional, segment: SYSTEM, capacity_kw: 197000, failure_rate_per_yr: 9.2210526316, repair_h: 50}
  - {id: U197-2, type: conventional, segment: SYSTEM, capacity_kw: 197000, failure_rate_per_yr: 9.2210526316, repair_h: 50}
  - {id: U197-3, type: conventional, segment: SYSTEM, capacity_kw: 197000, failure_rate_per_yr: 9.2210526316, repair_h: 50}
  - {id: U350-1, type: conventional, segment: SYSTEM, capacity_kw: 350000, failure_rate_per_yr: 7.6173913043, repair_h: 100}
  - {id: U400-1, type: conventional, segment: SYSTEM, capacity_kw: 400000, failure_rate_per_yr: 7.9636363636, repair_h: 150}
  - {id: U400-2, type: conventional, segment: SYSTEM, capacity_kw: 400000, failure_rate_per_yr: 7.9636363636, repair_h: 150}
