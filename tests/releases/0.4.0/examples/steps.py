from adaptive_poc import AMCT, Model, Stage, adapt_models, combine, gmct_test, optimal_contrasts

models = [Model("emax", {"ed50": 10}), Model("linear")]
stage1 = Stage(doses=[0, 10, 50], n=[20, 20, 20], means=[0.1, 0.5, 0.6], ss=60)
stage2 = Stage(doses=[0, 50], n=[30, 30], means=[0.0, 0.5], ss=55)

c1 = optimal_contrasts([model.shape(stage1.doses) for model in models], stage1)
c2, sources = adapt_models(stage1, models, fit="bounded").contrasts(stage2)

z1, z2 = gmct_test(stage1, c1).scores["tippett"], gmct_test(stage2, c2).scores["tippett"]
print(f"AGMCT: p = {combine(z1, z2, 'inverse_normal').p:.4f}")

amct = AMCT(stage1, c1).test(stage2, c2)
print(f"AMCT: {amct.statistics.max():.3f} against {amct.critical_value:.3f}")
