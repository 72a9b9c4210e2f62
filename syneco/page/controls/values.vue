<template>
  <div class="syneco-values">
    <div v-for="row in rows" :key="row.name" class="syneco-value" :data-name="row.name">
      <div class="syneco-name">{{ row.name.split(".").join(".\u200b") }} <small>{{ row.about }}</small></div>
      <!-- Only a user's move counts: a slider reports its value rounded to the step as soon as it is drawn. -->
      <v-slider
        v-if="row.step" :key="'slider' + refusals" :value="row.value" :min="row.low" :max="row.high" :step="row.step"
        dense hide-details @change="changed([row.name, Number($event).toPrecision(12)])"
      ></v-slider>
      <span v-else></span>
      <!-- A bound value would overwrite what is being typed whenever another one changes. -->
      <input
        :key="row.text + '/' + refusals" :defaultValue.prop="row.text" :aria-label="row.name" inputmode="decimal"
        @change="changed([row.name, $event.target.value])"
      />
    </div>
  </div>
</template>
