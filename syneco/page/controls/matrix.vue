<template>
  <div class="syneco-matrix">
    <table>
      <tr><th></th><th v-for="column in columns" :key="column">{{ column }}</th></tr>
      <tr v-for="row in rows" :key="row.title">
        <th :title="row.title">{{ row.title }}</th>
        <td v-for="cell in row.cells" :key="cell.name">
          <input
            :key="cell.text + '/' + refusals" :defaultValue.prop="cell.text" :aria-label="cell.name" :title="cell.name" inputmode="decimal"
            @change="changed([cell.name, $event.target.value])"
          />
        </td>
      </tr>
    </table>
  </div>
</template>
