<template>
  <div class="syneco-editor">
    <textarea v-model="current" aria-label="Equations" spellcheck="false" @input="later" @blur="flush"></textarea>
    <v-btn color="primary" small @click="now">Use these equations</v-btn>
  </div>
</template>

<script>
// The text lives here while it is typed, so that no reply from the server can overwrite a newer letter.
module.exports = {
  data() {
    return { current: "", timer: null };
  },
  created() {
    this.current = this.text;
  },
  destroyed() {
    clearTimeout(this.timer);
  },
  watch: {
    text(value) {
      this.current = value;
    },
  },
  methods: {
    later() {
      clearTimeout(this.timer);
      this.timer = setTimeout(this.flush, 500);
    },
    flush() {
      clearTimeout(this.timer);
      this.drafted(this.current);
    },
    now() {
      clearTimeout(this.timer);
      this.used(this.current);
    },
  },
};
</script>
